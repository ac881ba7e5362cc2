"""Split steps, against a plain loop and against exact evolution."""

import multiprocessing
import tracemalloc
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
import scipy.fft
import scipy.integrate
import scipy.linalg

import fastqm as fq
from fastqm_kernels.box import phases

BOX = fq.Box(63, 16, centered=True)
PSI = BOX.gaussian(1, 0.8, k=0.5)


def trap(*x):
    return sum(q**2 for q in x) / 2


def plain_loop(box, v, dt, steps, potential_at, kappa, mass, hbar, spin_term=None):
    """The definition, for a state with a last axis for spin."""
    axes = tuple(range(box.ndim))
    kinetic = sum(np.ix_(*(box.kinetic_energies(i, mass=mass, hbar=hbar) for i in axes)))
    tau = dt / hbar
    rotation = None if spin_term is None else scipy.linalg.expm(-0.5j * tau * spin_term)

    def kick(v, t):
        energy = potential_at(t) + kappa / box.cell * (abs(v) ** 2).sum(-1)
        v = v * np.exp(-0.5j * tau * energy)[..., None]
        return v if rotation is None else (rotation @ v[..., None])[..., 0]

    for step in range(steps):
        v = scipy.fft.dstn(kick(v, (step + 0.25) * dt), 1, norm="ortho", axes=axes)
        v = scipy.fft.dstn(v * np.exp(-1j * tau * kinetic)[..., None], 1, norm="ortho", axes=axes)
        v = kick(v, (step + 0.75) * dt)
    return v


def random_state(rng, *shape):
    state = rng.normal(size=shape) + 1j * rng.normal(size=shape)
    return state / np.linalg.norm(state)


@pytest.mark.filterwarnings("ignore:.*refine")
@pytest.mark.parametrize("driven", [False, True])
@pytest.mark.parametrize(
    "shape, spin",
    [
        *((shape, 0) for shape in [(1,), (2,), (100,), (1023,), (40_000,), (5, 6), (511, 300)]),
        *[((37, 64, 61), 0), ((201,), 0.5), ((30, 23), 1), ((9, 4, 7), 0.5), ((1500,), 1)],
    ],
)
def test_against_the_plain_loop(shape, spin, driven):
    box, rng = fq.Box(shape, [n / 9 + 1 for n in shape]), np.random.default_rng(2)
    psi, potential = random_state(rng, *shape, round(2 * spin + 1)), 300 * rng.normal(size=shape)
    field = spin_term = None
    if spin:
        field = 200 * rng.normal(size=(3, *shape)) * rng.integers(2, size=(3, *shape))
        spin_term = np.tensordot(field, [s.toarray() for s in fq.spin_matrices(spin)], (0, 0))

    def drive(*x_and_t):
        return driven * x_and_t[-2] * np.sin(40 * x_and_t[-1]) / box.lengths[-1]

    units = {"kappa": 3.0, "mass": 1.3, "hbar": 0.8}
    options = {"potential": potential, "drive": drive if driven else None, "spin": spin, **units}
    before = psi.copy()
    r = fq.split_step(box, psi, 0.06, 3, field=field, **options)
    total = lambda t: potential + drive(*box.coordinates, t)  # noqa: E731
    expected = plain_loop(box, psi, 0.02, 3, total, **units, spin_term=spin_term)
    assert np.linalg.norm(r.state - expected) < 1e-12
    np.testing.assert_array_equal(psi, before)


def test_phases_and_decay_are_accurate_to_rounding():
    potential = np.concatenate([np.linspace(-7, 7, 4001), [1e-200, np.pi, 1e6]])
    gain = np.linspace(-60, 2, potential.size)
    for rates in None, gain:
        state = np.ones(potential.size, complex)
        phases.kick(0, state.size, state.view(float), (0,), potential, rates, 0.0, 1.0)
        expected = np.exp(-1j * potential + (0 if rates is None else rates))
        assert (abs(state - expected) < 1e-15 * (1 + abs(potential)) * (1 + abs(expected))).all()


@pytest.mark.parametrize("order", [2, 4])
@pytest.mark.parametrize("kind", ["linear", "driven condensate", "absorbed condensate", "spinor"])
def test_order_of_convergence(kind, order):
    x, psi, spin = BOX.axes[0], PSI, {}
    if kind == "spinor":
        psi, spin = np.outer(PSI, [0.6, 0.8j]), {"spin": 0.5, "field": lambda x: (1, np.sin(x), x)}
    H = fq.particle(BOX, trap, **spin).to_sparse()
    kappa, loss = 2 * ("condensate" in kind), -0.2j * x**2 * (kind == "absorbed condensate")
    drive = (lambda x, t: x * np.sqrt(t + 0.5) - 0.1j * t) if kind == "driven condensate" else None

    def derivative(t, v):
        if spin:
            return -1j * (H @ v)
        local = loss + kappa * abs(v) ** 2 / BOX.cell + (drive(x, t) if drive else 0)
        return -1j * (H @ v + local * v)

    exact = scipy.integrate.solve_ivp(
        derivative, (0, 1), psi.ravel(), "DOP853", rtol=1e-13, atol=1e-14
    )
    options = {"potential": trap(x) + loss, "drive": drive, "kappa": kappa, "order": order, **spin}
    errors = [
        np.linalg.norm(fq.split_step(BOX, psi, 1, steps, **options).state.ravel() - exact.y[:, -1])
        for steps in (50, 100)
    ]
    assert np.log2(errors[0] / errors[1]) == pytest.approx(order, abs=0.1)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("order, drift", [(2, 1e-5), (4, 1e-9)])
def test_norm_and_energy_are_conserved(order, drift):
    box, kappa = fq.Box((47, 50), 14, centered=True), 5
    observables = {
        "norm": np.linalg.norm,
        "linear": fq.particle(box, trap),
        "mean field": lambda v: kappa / 2 * (abs(v) ** 4).sum() / box.cell,
    }
    options = {"potential": trap, "kappa": kappa, "order": order, "observables": observables}
    r = fq.split_step(box, box.gaussian((1, 0), 0.7, (0, 1)), 5, 1000, every=100, **options)
    energy = r.expect["linear"] + r.expect["mean field"]
    assert r.expect["norm"] == pytest.approx(1, abs=1e-11)
    assert energy == pytest.approx(energy[0], rel=drift)


@pytest.mark.filterwarnings("error")
def test_absorber_swallows_a_packet():
    box = fq.Box(511, 80, centered=True)
    absorber = lambda x: -0.1j * np.maximum(abs(x) - 20, 0) ** 2  # noqa: E731
    r = fq.split_step(box, box.gaussian(0, 2, k=4), 20, 1000, potential=absorber)
    assert np.linalg.norm(r.state) ** 2 < 1e-6


@pytest.mark.parametrize("kappa, stays", [(0, False), (0.5, True)])
def test_interaction_stops_tunnelling(kappa, stays):
    box = fq.Box(63, 1)
    well, left = 250 * (16 * (box.axes[0] - 0.5) ** 2 - 1) ** 2, box.axes[0] < 0.5
    psi, options = box.gaussian(0.2694, 0.0554), {"every": 1000, "observables": [left]}
    r = fq.split_step(box, psi, 20, 100_000, potential=well, kappa=kappa, **options)
    assert r.expect[0].min() > 0.7 if stays else r.expect[0].min() < 0.1


def test_records_and_restarts():
    options = {"potential": trap, "drive": lambda x, t: x * np.cos(t), "kappa": 1}
    p = BOX.momentum_matrix(basis="position")
    observables = [BOX.axes[0], p, p @ np.diag(BOX.axes[0])]
    r = fq.split_step(BOX, PSI, 2.5, 250, start=1, every=100, observables=observables, **options)
    assert r.times == pytest.approx([1, 2, 3, 3.5])
    np.testing.assert_array_equal(r.states[[0, -1]], [PSI, r.state])
    for values, matrix in zip(r.expect, [np.diag(BOX.axes[0]), *observables[1:]], strict=True):
        assert values == pytest.approx([np.vdot(v, matrix @ v) for v in r.states])
    assert [values.dtype.kind for values in r.expect] == ["f", "f", "c"]
    onward = fq.Propagator(BOX, 0.01, **options).run(r.states[1], 150, start=2)
    np.testing.assert_allclose(onward.state, r.state, atol=1e-13)
    back = fq.split_step(BOX, r.state, -2.5, 250, start=3.5, keep_states=False, **options)
    np.testing.assert_allclose(back.state, PSI, atol=1e-12)
    with pytest.raises(AttributeError, match="keep_states=True"):
        _ = back.states


@pytest.mark.parametrize("shape", [(127,), (50, 31), (1023, 40)])
def test_single_precision(shape):
    box = fq.Box(shape, 12, centered=True)
    single, double = (
        fq.split_step(
            box, box.gaussian(1, 0.7), 0.2, 20, potential=trap, kappa=2, dtype=dtype
        ).state
        for dtype in (np.complex64, complex)
    )
    assert single.dtype == np.complex64
    assert np.linalg.norm(single - double) < 2e-5


def test_arrays_as_users_have_them():
    box = fq.Box((20, 23), 12, centered=True)
    psi = box.gaussian(0, 1).astype(np.float32).astype(float)
    potential = np.rint(trap(*box.coordinates))
    expected = fq.split_step(box, psi, 0.01, 2, potential=potential).state
    strided = np.repeat(psi, 2, axis=1)[:, ::2]
    strided.flags.writeable = False
    for given in psi.tolist(), psi.astype(np.float32), psi.T.copy().T, strided, psi.reshape(-1, 1):
        state = fq.split_step(box, given, 0.01, 2, potential=potential.astype(int).T.copy().T).state
        assert state.shape == np.shape(given)
        np.testing.assert_array_equal(state.ravel(), expected.ravel())


def test_steps_allocate_nothing():
    box = fq.Box((40, 41, 42), 10, centered=True)
    propagator, psi = fq.Propagator(box, 0.01, potential=trap, kappa=1), box.gaussian(0, 0.7)
    propagator.run(psi, 2)
    tracemalloc.start()
    state = propagator.run(psi, 30).state
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2.3 * state.nbytes


@pytest.mark.filterwarnings("ignore:.*fork")
@pytest.mark.parametrize(
    "method", ["threads", *sorted(multiprocessing.get_all_start_methods())[::2]]
)
def test_pools(method):
    box = fq.Box((511, 63), 14, centered=True)
    propagator = fq.Propagator(box, 0.01, potential=trap, kappa=1)
    starts = [box.gaussian(x, 0.7) for x in (0, 0.5, 1, 1.5)]
    expected = [propagator.run(psi, 5).state for psi in starts]
    if method == "threads":
        pool = ThreadPoolExecutor(4)
    else:
        pool = ProcessPoolExecutor(1, multiprocessing.get_context(method))
    with pool:
        states = [r.state for r in pool.map(propagator.run, starts, [5] * 4)]
    np.testing.assert_allclose(states, expected, atol=1e-14)


def test_one_warning_when_the_grid_is_too_coarse():
    box = fq.Box(40, 30)
    with pytest.warns(RuntimeWarning, match="refine the grid") as caught:
        fq.split_step(box, box.gaussian(15, 1), 20, 60_000, potential=lambda x: x, every=500)
    assert [warning.filename for warning in caught] == [__file__]


def test_progress_bar(capsys):
    fq.split_step(BOX, PSI, 1, 10, progress=True)
    assert "split step" in capsys.readouterr().err


@pytest.mark.parametrize(
    "options, message",
    [
        ({"psi": 0 * PSI}, "psi is zero"),
        ({"psi": PSI[1:]}, r"psi must have shape \(63,\)"),
        ({"psi": np.outer(PSI, [1, 0])}, "psi must have shape"),
        ({"spin": 0.5}, r"psi must have shape \(63, 2\)"),
        ({"psi": PSI * np.nan}, "psi contains NaN"),
        ({"steps": 0}, "steps must be at least 1"),
        ({"duration": np.inf}, "duration must be finite"),
        ({"every": 0}, "every must be at least 1"),
        ({"order": 3}, "order must be one of 2, 4"),
        ({"kappa": 1j}, "kappa must be a real number"),
        ({"dtype": int}, "dtype must be"),
        ({"potential": np.full(63, np.inf)}, "potential contains NaN or infinity"),
        ({"potential": -1000j, "order": 4}, "use more steps or order=2"),
        ({"drive": np.ones(63)}, "drive must be a function"),
        ({"drive": lambda x, t: x[1:]}, "drive must have one value per grid point"),
        ({"drive": lambda x, t: x * (np.nan if t > 0.5 else 1)}, "drive must stay finite"),
        ({"observables": [np.ones(5)]}, r"observables\[0\] must have one value"),
        ({"observables": [fq.particle(fq.Box(5, 1))]}, r"observables\[0\] must have the state's"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        fq.split_step(**{"box": BOX, "psi": PSI, "duration": 1, "steps": 10} | options)


def test_too_many_snapshots():
    with pytest.raises(MemoryError, match="record less often"):
        fq.split_step(BOX, PSI, 1, 10**12, every=1)


@pytest.mark.filterwarnings("error")
def test_a_mean_field_wants_norm_one():
    fq.split_step(BOX, 3 * PSI, 0.1, 5), fq.split_step(BOX, 1.01 * PSI, 0.1, 5, kappa=1)
    for factor in 0.5, 1 / np.sqrt(BOX.cell):
        with pytest.warns(RuntimeWarning, match=f"norm .* = {factor**2:g}, not 1"):
            fq.Propagator(BOX, 0.01, kappa=1).run(factor * PSI, 5)


def test_an_observable_in_the_momentum_basis_gets_the_state_in_it():
    both = [fq.particle(BOX, trap, basis=basis) for basis in ("position", "momentum")]
    first, second = fq.split_step(BOX, PSI, 0.1, 5, observables=both).expect
    assert first == pytest.approx(second)
    plane = fq.Box((20, 20), 1, centered=True)
    H = fq.rashba(plane, 3)
    modes = np.kron(plane.transform(plane.gaussian(0, 0.1, (5, 0))).ravel(), [0.6, 0.8j])
    r = fq.split_step(plane, plane.transform(modes), 0, 1, spin=0.5, observables=[H])
    assert r.expect[0] == pytest.approx(np.vdot(modes, H @ modes))
