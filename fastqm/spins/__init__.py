"""Spin lattices: the term algebra, operators and the standard models."""
