"""What can be read off a state: expectation values, entanglement and overlaps."""
