"""A released import path."""

from fastqm_kernels.simd.bits import *  # noqa: F403
