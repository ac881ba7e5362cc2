"""Benchmark cases and the code that times them. Not a public interface."""
