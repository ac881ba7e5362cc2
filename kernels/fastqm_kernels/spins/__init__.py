"""Kernels for spin lattices."""
