"""The samplers' draws of utilities and tastes."""
