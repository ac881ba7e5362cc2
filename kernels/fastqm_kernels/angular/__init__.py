"""Kernels for angular-momentum coupling."""
