"""The spaces that spin operators act in: how states are numbered, and the products there."""
