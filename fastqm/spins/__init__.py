"""Spin operators and the standard models. An operator picks its basis here."""
