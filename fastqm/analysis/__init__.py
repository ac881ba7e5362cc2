"""Observables, and the drivers that combine several solves."""
