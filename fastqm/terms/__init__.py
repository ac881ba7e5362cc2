"""The algebra of spin operators, and the normal form that everything else reads."""
