"""SIMD values, their arithmetic, and how kernels are compiled."""
