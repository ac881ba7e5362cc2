"""Kernels for overlap tensors, pairs of particles and spin-orbit coupling."""
