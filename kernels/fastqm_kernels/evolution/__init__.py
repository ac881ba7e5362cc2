"""Kernels for time evolution."""
