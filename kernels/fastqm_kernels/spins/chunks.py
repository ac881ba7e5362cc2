"""A released import path."""

from fastqm_kernels.simd.chunks import *  # noqa: F403
