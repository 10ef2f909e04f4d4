"""Amortised variational inference with a wake-sleep encoder and a gradient whose bias is subtracted."""
