"""Finite clusters of a crystal: sites, bonds, translations, momenta and point group."""
