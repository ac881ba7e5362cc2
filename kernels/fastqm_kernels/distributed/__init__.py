"""Kernels for vectors that are split over processes. They fill and read message buffers."""
