"""Iterative solvers. They know an operator only by its products with vectors."""
