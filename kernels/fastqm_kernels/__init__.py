"""Numba kernels: arrays in, the caller's buffers out.

Kernels check nothing. The `fastqm` package validates input before it gets here, and this package
never imports it. Each kernel is serial and releases the GIL; `threads.parallel` spreads its range
of work over the cores.
"""
