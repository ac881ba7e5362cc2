"""The time for a matrix element under a large group, which no rival computes at this size."""

import time

import numpy as np
import pytest

import fastqm as fq
from fastqm.bench.cases.sectors import triangular_torus


@pytest.mark.timeout(1800)
def test_an_element_takes_at_most_60_core_nanoseconds():
    H = triangular_torus()
    H.store(0)
    x = np.random.default_rng(0).random(H.shape[0])
    y = H @ x  # builds the index, and compiles
    start = time.perf_counter()
    H.apply(x, y)
    elements = x.size * 108 * 18 / 35  # of the 108 bonds, this share joins opposite spins
    nanoseconds = 1e9 * (time.perf_counter() - start) * fq.get_threads() / elements
    print(f"\n{nanoseconds:.1f} core-ns an element")
    assert nanoseconds <= 60
