"""Symmetry sectors of spin lattices."""
