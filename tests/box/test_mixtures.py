"""Several components, and interactions and fields that change in time."""

import numpy as np
import pytest
import scipy.integrate

import fastqm as fq

pytestmark = pytest.mark.filterwarnings("error")
LINE = fq.Box(63, 16, centered=True)
(X,) = LINE.axes
KAPPA = np.array([[3, 1, -0.5], [1, 2, 2], [-0.5, 2, 4]])


def trap(*x):
    return sum(q**2 for q in x) / 2


def packets(count):
    return np.array([LINE.gaussian(0.5 - i / 2, 0.8, i / 2) for i in range(count)]).T / np.sqrt(
        count
    )


def assert_order(options, psi, derivative):
    """Both orders converge to the solution of i psi' = derivative(t, psi), from t = 1."""
    exact = scipy.integrate.solve_ivp(
        lambda t, v: -1j * derivative(t, v.reshape(psi.shape)).ravel(),
        (1, 1.5), psi.ravel() + 0j, "DOP853", rtol=1e-12, atol=1e-13,
    ).y[:, -1]  # fmt: skip
    for order in 2, 4:
        runs = (fq.split_step(LINE, psi, 0.5, n, start=1, order=order, **options) for n in (25, 50))
        coarse, fine = (np.linalg.norm(r.state.ravel() - exact) for r in runs)
        assert np.log2(coarse / fine) == pytest.approx(order, abs=0.15)


@pytest.mark.parametrize("masses", [(1, 1, 1), (1, 2, 0.7)])
@pytest.mark.parametrize("ramped", [False, True])
def test_three_components(masses, ramped):
    kinetic = np.array([LINE.kinetic_matrix(basis="position", mass=mass) for mass in masses])
    potentials = np.array([trap(X), trap(X - 1) - 0.1j * X**2, 0 * X]).T
    options = {"potential": [trap, potentials[:, 1], None], "mass": masses, "kappa": KAPPA}
    if ramped:
        options |= {
            "kappa": lambda t: KAPPA * np.log(t).item(),
            "drive": [lambda x, t: x * t, 0, None],
        }

    def derivative(t, v):
        local = potentials + abs(v) ** 2 @ KAPPA / LINE.cell * (np.log(t) if ramped else 1)
        return (
            np.einsum("ijk,ki->ji", kinetic, v) + (local + ramped * t * np.outer(X, [1, 0, 0])) * v
        )

    assert_order(options, packets(3), derivative)


def test_a_ramp_of_kappa():
    H, kappa = fq.particle(LINE, trap), lambda t: 4 * np.sin(5 * t)
    assert_order(
        {"potential": trap, "kappa": kappa},
        LINE.gaussian(1, 0.8),
        lambda t, v: H @ v + kappa(t) / LINE.cell * abs(v) ** 2 * v,
    )


@pytest.mark.parametrize(
    "field, at",
    [
        (lambda x, t: (np.cos(3 * t), 0, x * t), lambda t: (np.cos(3 * t), 0, X * t)),
        (lambda t: (1, t**2, 0), lambda t: (1, t**2, 0)),
        ((lambda t: t, np.sin, lambda x, t: x * t), lambda t: (t, np.sin(X), X * t)),
        (lambda x, t=2: (t, 0, x), lambda t: (2, 0, X)),
    ],
)
def test_pulses_between_unequal_components(field, at):
    kinetic, spins = (
        LINE.kinetic_matrix(basis="position"),
        [s.toarray() for s in fq.spin_matrices(0.5)],
    )

    def derivative(t, v):
        turned = sum(np.reshape(b, (-1, 1)) * v @ s.T for b, s in zip(at(t), spins, strict=True))
        return kinetic @ v + abs(v) ** 2 @ KAPPA[:2, :2] / LINE.cell * v + turned

    assert_order({"spin": 0.5, "field": field, "kappa": KAPPA[:2, :2]}, packets(2), derivative)


def test_a_pi_pulse():
    up = np.outer(LINE.gaussian(0, 1), [1, 0])
    r = fq.split_step(
        LINE, up, 1, 50, spin=0.5, field=lambda t: (2 * np.pi * np.sin(np.pi * t) ** 2, 0, 0)
    )
    assert np.linalg.norm(r.state[:, 0]) < 1e-12


def test_uncoupled_components_move_on_their_own():
    box = fq.Box((200, 171), 14, centered=True)
    psi = np.stack([box.gaussian((1, -0.5), 0.7, (2, 1)), box.gaussian(0.3, 0.6)], axis=-1)
    options = {"potential": lambda x, y: 3 * trap(x, y), "rotation": 0.4}
    both = fq.split_step(
        box, psi / np.sqrt(2), 0.1, 3, kappa=np.diag([4, 6]), mass=(1, 2), **options
    )
    for i in 0, 1:
        alone = fq.split_step(box, psi[..., i], 0.1, 3, kappa=2 + i, mass=1 + i, **options)
        np.testing.assert_allclose(np.sqrt(2) * both.state[..., i], alone.state, atol=1e-13)


@pytest.mark.parametrize("options", [{}, {"dbeta": 2e-3, "tol": 1e-3}])
def test_a_ground_state_solves_the_equations(options):
    fractions, masses = [0.5, 0.3, 0.2], [1, 2, 0.7]
    potentials = np.array([trap(X), trap(X - 1) + 5, 2 * trap(X)]).T
    r = fq.condensate(
        LINE, potentials, 5 * KAPPA, fractions=fractions, mass=masses, hbar=0.8, **options
    )
    v, mean_field = r.state, r.state**2 @ (5 * KAPPA) / LINE.cell
    hv = np.array(
        [fq.particle(LINE, potentials[:, i], mass=masses[i], hbar=0.8) @ v[:, i] for i in range(3)]
    ).T
    assert (v**2).sum(axis=0) == pytest.approx(fractions)
    residual = np.linalg.norm(hv + (mean_field - r.chemical_potential) * v)
    assert residual == pytest.approx(r.residual, abs=1e-11) and residual < (
        0.02 if options else 1e-9
    )
    assert r.energy == pytest.approx((v * hv + mean_field * v**2 / 2).sum())
    assert not r.may_be_local


@pytest.mark.parametrize("fractions", [(0.7, 0.3), (1, 0)])
def test_equal_couplings_make_one_gas(fractions):
    one = fq.condensate(LINE, trap, 20)
    two = fq.condensate(LINE, trap, np.full((2, 2), 20), fractions=fractions)
    assert two.energy == pytest.approx(one.energy, abs=1e-10)
    assert two.chemical_potential == pytest.approx([one.chemical_potential] * 2, abs=1e-6)
    np.testing.assert_allclose(two.state, np.outer(one.state, np.sqrt(fractions)), atol=1e-7)


@pytest.mark.parametrize(
    "box, potential",
    [
        (LINE, trap),
        (fq.Box(64, 12, periodic=True), None),
        (fq.Box((47, 47), 12, centered=True), trap),
    ],
)
def test_components_separate_once_they_repel_each_other_more(box, potential):
    mixed, apart = (fq.condensate(box, potential, [[100, g], [g, 100]]) for g in (90, 200))
    assert np.sum(mixed.state[..., 0] * mixed.state[..., 1]) == pytest.approx(0.5)
    assert np.sum(apart.state[..., 0] * apart.state[..., 1]) < 0.2
    assert apart.energy < fq.condensate(box, potential, 150).energy - 0.1
    assert apart.may_be_local and not mixed.may_be_local


def test_a_rotating_mixture():
    box = fq.Box((47, 47), 14, centered=True)
    r = fq.condensate(box, trap, np.diag([200, 200]), rotation=0.46)
    assert (r.energy, r.angular_momentum) == pytest.approx((4.36892 - 0.46, 1), abs=1e-4)


@pytest.mark.parametrize(
    "options, message",
    [
        ({"kappa": [[1, 2], [3, 1]]}, r"kappa must be symmetric, got kappa\[0, 1\] = 2"),
        ({"kappa": [1, 2]}, "kappa must be a real number, or for a mixture a real square matrix"),
        ({"mass": [1, 2, 3]}, "mass must be one number, or one for each of the 2"),
        ({"mass": [1, -2]}, "mass must be positive"),
        ({"potential": [trap] * 3}, "potential must be one for all 2 components or one each"),
        ({"potential": [trap, np.ones(5)]}, r"potential\[1\] must have one value"),
    ],
)
def test_bad_mixtures(options, message):
    options = {"potential": trap, "kappa": np.eye(2)} | options
    with pytest.raises(ValueError, match=message):
        fq.condensate(LINE, **options)
    with pytest.raises(ValueError, match=message):
        fq.split_step(LINE, packets(2), 1, 1, **options)


@pytest.mark.parametrize(
    "call, message",
    [
        (
            lambda: fq.condensate(LINE, trap, np.eye(2), fractions=[0.5, 0.6]),
            "fractions .* add up to 1",
        ),
        (
            lambda: fq.condensate(LINE, trap, np.eye(2), fractions=[2, -1]),
            "fractions must not be neg",
        ),
        (lambda: fq.condensate(LINE, trap, 1, fractions=[0.5, 0.5]), "row of the matrix kappa"),
        (lambda: fq.condensate(LINE, trap, np.eye(2), guess=np.outer(X, [1, 0])), "in component 1"),
        (lambda: fq.condensate(LINE, trap, lambda t: 1), "kappa must be a real number"),
        (
            lambda: fq.split_step(LINE, packets(3), 1, 1, kappa=np.eye(2)),
            r"psi must have shape \(63, 2\)",
        ),
        (lambda: fq.split_step(LINE, packets(2), 1, 1, kappa=np.eye(2), spin=1), "3 x 3 matrix"),
        (
            lambda: fq.split_step(LINE, packets(1), 1, 1, kappa=lambda t: np.nan if t else 1),
            "kappa must be finite",
        ),
        (
            lambda: fq.split_step(LINE, packets(2), 1, 1, kappa=lambda t: 1 if t else np.eye(2)),
            "kappa must keep",
        ),
        (lambda: fq.split_step(LINE, packets(1), 1, 1, field=lambda t: (t, 0, 0)), "spin is 0"),
        (lambda: fq.particle(LINE, spin=1, field=lambda x, t: (t, 0, 0)), "only split_step"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()


def test_a_mixture_of_one():
    options = {"potential": [trap], "kappa": [[3]], "mass": [2]}
    cloud = fq.condensate(LINE, **options)
    assert cloud.chemical_potential == pytest.approx(
        [fq.condensate(LINE, trap, 3, mass=2).chemical_potential]
    )
    later = fq.split_step(LINE, cloud.state, 0.1, 20, **options).state
    np.testing.assert_allclose(abs(later), cloud.state, atol=1e-5)
