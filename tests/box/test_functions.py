"""Functions of position that are written for one point at a time, in every call that takes one."""

import math

import numpy as np
import pytest

import fastqm as fq

LINE, PLANE = fq.Box(15, 6, centered=True), fq.Box((7, 8), 6, centered=True)
pytestmark = pytest.mark.filterwarnings("ignore:.*refine")


def evolved(box, **options):
    return fq.split_step(box, box.gaussian(0, 1), 0.1, 2, **options).state


CALLS = {
    "particle": lambda f: fq.particle(PLANE, f).to_dense(),
    "momentum": lambda f: fq.particle(LINE, f, basis="momentum").to_dense(),
    "component": lambda f: fq.particle(PLANE, spin=0.5, field=(0, f, 1)).to_dense(),
    "field": lambda f: fq.particle(PLANE, spin=1, field=lambda *x: (f(*x), 0, x[1])).to_dense(),
    "condensate": lambda f: fq.condensate(PLANE, f, 1).state,
    "absorber": lambda f: evolved(PLANE, potential=lambda *x: (1 - 1j) * f(*x)),
    "drive": lambda f: evolved(LINE, drive=lambda x, t: t * f(x)),
    "average": lambda f: PLANE.average(PLANE.gaussian(1, 1), f),
    "rashba": lambda f: fq.rashba(PLANE, 1, potential=f).to_dense(),
    "pair": lambda f: fq.two_particles(LINE, f, interaction=f).to_dense(),
}


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize(
    "at_a_point, on_arrays",
    [
        (lambda x, y=0: 1 if x > y else x / 2, lambda x, y=0: np.where(x > y, 1, x / 2)),
        (lambda x, y=0: math.cos(x) + max(y, 0), lambda x, y=0: np.cos(x) + np.maximum(y, 0)),
        (lambda *r: np.linalg.norm(r), lambda x, y=0: np.hypot(x, y)),
    ],
)
def test_a_point_at_a_time(call, at_a_point, on_arrays):
    np.testing.assert_allclose(CALLS[call](at_a_point), CALLS[call](on_arrays), atol=1e-9)


def test_a_function_may_spoil_its_arguments():
    def shifted(x, t):
        x -= 1
        return x

    np.testing.assert_allclose(
        evolved(LINE, drive=shifted), evolved(LINE, potential=lambda x: x - 1)
    )


@pytest.mark.parametrize(
    "function, message",
    [
        (lambda x: x, r"potential must be a function of \(x, y\)"),
        (lambda x, y: math.sqrt(x), "potential must .* math domain error"),
        (lambda x, y: 1 if x < 0 else None, "potential"),
        (lambda x, y: 1 if x < 0 else math.inf, "potential contains NaN or infinity"),
    ],
)
def test_a_function_that_fails_is_named(function, message):
    with pytest.raises((TypeError, ValueError), match=message):
        fq.particle(PLANE, function)


def test_every_operator_knows_its_hbar():
    operators = [
        fq.particle(PLANE, hbar=0.3),
        fq.particle(LINE, hbar=0.3, basis="momentum"),
        fq.rashba(PLANE, 1, hbar=0.3),
        fq.two_particles(LINE, hbar=0.3),
        fq.jaynes_cummings(LINE, 1, 1, 0.1, hbar=0.3),
    ]
    assert [H.hbar for H in operators] == [0.3] * 5
