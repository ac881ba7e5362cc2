"""What a call asks for before it starts covers what it then allocates."""

import tracemalloc

import numpy as np
import pytest

import fastqm as fq
from fastqm.core import _memory

BOX = fq.Box((79, 79), 30, centered=True)
PAIR = np.multiply.outer(BOX.gaussian(0, 2), [0.6, 0.8])


def trap(x, y):
    return (x**2 + y**2) / 32


CALLS = {
    "condensate": lambda: fq.condensate(BOX, trap, 5, tol=1e-3),
    "rotation": lambda: fq.condensate(BOX, trap, 5, rotation=0.1, tol=1e-2),
    "mixture": lambda: fq.condensate(BOX, trap, [[1, 2], [2, 1]], tol=1e-2),
    "modes": lambda: fq.bogoliubov(fq.condensate(BOX, trap, 5), 2, tol=1e-2),
    "split step": lambda: fq.split_step(
        BOX,
        PAIR,
        0.01,
        2,
        kappa=np.eye(2),
        mass=(1, 2),
        rotation=0.1,
        drive=lambda x, y, t: -1j * t,
    ),
}


@pytest.mark.parametrize("name", CALLS)
def test_peak(name, monkeypatch):
    CALLS[name]()
    asked = []
    monkeypatch.setattr(_memory, "require", lambda needed, *_, **__: asked.append(needed))
    tracemalloc.start()
    CALLS[name]()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert max(asked) / 3 < peak < max(asked) + 300_000  # tiles and tables of a fixed size
