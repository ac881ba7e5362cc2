"""Kernels for quantum circuits."""
