"""Kernels behind the drop-in backend."""
