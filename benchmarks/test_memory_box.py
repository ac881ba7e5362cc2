"""Memory targets for split steps and Wigner functions."""

import math

import pytest

from fastqm.bench._peak import peak_memory

SPLIT_STEP = """
def run(shape):
    box = fq.Box(shape, 16, centered=True)
    potential, psi = sum(x**2 / 2 for x in box.coordinates), box.gaussian(1, 1, k=0.5)
    return lambda: fq.split_step(box, psi, 0.01, 3, potential=potential, kappa=10, order=4)
run((40, 41))(), run((1023, 60))()
job = run({shape})
"""


@pytest.mark.parametrize("shape", [(100, 100, 100), (127, 127, 127), (2047, 1000)], ids=str)
def test_split_step_holds_at_most_five_states(shape):
    _, used = peak_memory("job()", SPLIT_STEP.format(shape=shape))
    states = used / (16 * math.prod(shape))
    print(f"\nsplit step {shape}: {states:.2f} states")
    assert states <= 5


def test_wigner_holds_little_beyond_its_output():
    setup = "fq.wigner(np.ones(500), fq.Box(500, 1)); box = fq.Box(2047, 30)"
    _, used = peak_memory("fq.wigner(box.gaussian(15, 1, k=2), box)", setup)
    ratio = used / (8 * 2047 * 2049)
    print(f"\nWigner 2047: {ratio:.2f} times the output")
    assert ratio < 1.3
