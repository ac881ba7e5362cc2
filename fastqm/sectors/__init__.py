"""Symmetries: their labels and groups, which ones an operator has, and ground-state proofs."""
