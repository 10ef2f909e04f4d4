"""Data and parameters, in the forms that kernels read."""
