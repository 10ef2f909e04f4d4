"""Numba hot loops that several estimators share. Nothing here is public."""
