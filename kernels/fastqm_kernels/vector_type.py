"""A released import path."""

from fastqm_kernels.simd.vector_type import *  # noqa: F403
