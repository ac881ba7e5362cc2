"""Kernels for wavefunctions on a grid."""
