import pickle

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose

import fastqm as fq
from fastqm.compat import from_qutip, to_qutip

qutip = pytest.importorskip("qutip")
TIGHT = {"atol": 1e-11, "rtol": 1e-10}


def stored(H):
    return qutip.Qobj(scipy.sparse.csr_matrix(H.to_sparse()), dims=[list(H.basis.dims)] * 2)


@pytest.fixture(scope="module")
def large():
    H = fq.ising(13, 1.3)
    return to_qutip(H), stored(H), qutip.basis([2] * 13, [0] * 13)


@pytest.mark.parametrize("method", ["adams", "vern7"])
def test_sesolve_without_a_matrix(large, method):
    free, matrix, psi = large
    probe = fq.SpinOperator(fq.sz(0), 13)
    results = [
        qutip.sesolve(
            [H + 0.5 * stored(probe), [Z, lambda t: np.cos(t)]],
            psi,
            [0, 0.5],
            e_ops=[Z, H],
            options={"method": method, **TIGHT},
        ).expect
        for H, Z in ((free, to_qutip(probe)), (matrix, stored(probe)))
    ]
    assert_allclose(*results, atol=1e-7)


def test_levels_and_averages_without_a_matrix(large):
    free, matrix, psi = large
    levels, states = free.eigenstates(eigvals=2)
    assert_allclose(levels, fq.eigensolve(matrix, 2).energies)
    assert states[1].dims == psi.dims
    assert (matrix @ states[1] - levels[1] * states[1]).norm() < 1e-10
    assert free.groundstate()[0] == pytest.approx(levels[0])
    assert_allclose((-free).eigenenergies(sort="high", eigvals=2), -levels)
    assert qutip.expect(free, states[0]) == pytest.approx(levels[0])
    assert qutip.variance(free, states[0]) == pytest.approx(0, abs=1e-10)
    assert psi.dag() @ free @ psi.to("csr") == pytest.approx(-13 / 4)
    assert free.isherm and not (1j * free).isherm and free.tr() == 0
    assert free == matrix and free != 2 * free and "matrix-free" in repr(free)


@pytest.mark.parametrize(
    "operation",
    [
        lambda H: H.full(),
        lambda H: H.expm(),
        lambda H: H.eigenenergies(),
        lambda H: H.to("csr"),
        lambda H: (H + H).ptrace(0),
        qutip.liouvillian,
        lambda H: qutip.tensor(H, qutip.qeye(2)),
    ],
)
def test_no_silent_densifying(large, operation):
    with pytest.raises(MemoryError, match="to_sparse"):
        operation(large[0])


def test_algebra_of_a_small_operator():
    H = fq.SpinOperator((1 + 2j) * fq.sp(0) * fq.sy(1) + fq.sz(1) + 1, 2, spin=1)
    other, rho = qutip.rand_unitary([3, 3], seed=0), qutip.rand_dm([3, 3], seed=0)
    for operation in [
        lambda A: A.dag() @ A - 2j * A + 3,
        lambda A: other.to("csr") @ A.trans() @ other.to("dense") + A.conj() / 2,
        lambda A: (other.to("dense") @ A - A).dag(),
        lambda A: (other.to("csr") - A).dag() ** 2,
        lambda A: pickle.loads(pickle.dumps(2 * A)).expm(),
        lambda A: qutip.Qobj([[qutip.expect(A, rho), (2 * A).tr(), (A @ A).tr()]]),
        lambda A: qutip.Qobj((A + A.dag()).eigenenergies()),
        lambda A: qutip.mesolve(A + A.dag(), rho, [0, 0.3], [A], options=TIGHT).final_state,
    ]:
        assert_allclose(operation(to_qutip(H)).full(), operation(stored(H)).full(), atol=1e-8)
    assert from_qutip(to_qutip(H)) is H


def test_qutips_own_types_are_left_alone(large):
    for a in ("csr", "dia", "dense"):
        for b in ("csr", "dia", "dense"):
            x, y = qutip.sigmax().to(a), qutip.sigmay().to(b)
            assert {r.dtype.__name__ for r in (x + y, x @ y, x - y)} <= {"CSR", "Dia", "Dense"}


def test_dims():
    H = fq.heisenberg(4, sector=fq.Sector(sz=0))
    assert to_qutip(H).dims == [[6], [6]]
    assert to_qutip(np.eye(6), [2, 3]).dims == [[2, 3], [2, 3]]
    assert to_qutip([1, 0, 0, 0], fq.xy(2).basis) == qutip.basis([2, 2], [0, 0])
    with pytest.raises(ValueError, match="multiply"):
        to_qutip(H, [2, 2])


def test_from_qutip_stays_sparse_and_real():
    H = from_qutip(qutip.num(10**6))
    assert H.dtype == float and (H @ np.ones(10**6))[-1] == 10**6 - 1
    psi = qutip.rand_ket(5, seed=0)
    assert_allclose(from_qutip(psi.dag()), psi.full()[:, 0])
    assert_allclose(from_qutip(qutip.destroy(5)).H.to_dense(), qutip.create(5).full())
    with pytest.raises(TypeError, match="Qobj"):
        from_qutip(np.eye(2))


def test_driven_lists_both_ways():
    H, psi = [qutip.sigmaz(), [qutip.sigmax(), lambda t, w: np.cos(w * t)]], qutip.basis(2, 0)
    expected = qutip.sesolve(H, psi, [0, 2], args={"w": 1.5}, options=TIGHT).final_state
    terms = from_qutip(H, {"w": 1.5})
    assert_allclose(fq.evolve(terms, psi, [2]).state, from_qutip(expected), atol=1e-8)
    assert (
        qutip.sesolve(to_qutip(terms), psi, [0, 2], options=TIGHT).final_state - expected
    ).norm() < 1e-8


H, BOX = fq.heisenberg(4, 0.3), fq.Box(16, 1)


@pytest.mark.parametrize(
    "call",
    [
        lambda psi: H.apply(psi),
        lambda psi: H.basis.expand(psi).ravel(),
        lambda psi: H.basis.project(psi).ravel(),
        lambda psi: fq.eigensolve(H, start=psi).energies,
        lambda psi: fq.evolve(H, psi, [1]).state,
        lambda psi: fq.expect(H, psi),
        lambda psi: fq.magnetization(psi, H.basis),
        lambda psi: fq.correlations(psi, H.basis),
        lambda psi: fq.entanglement(psi, H.basis, [0]),
        lambda psi: fq.partial_trace(psi, [2] * 4, [1]),
        lambda psi: fq.Circuit(4).h(0).run(psi),
        lambda psi: fq.probabilities(psi),
        lambda psi: fq.pauli_expectation(psi, "XZIY"),
        lambda psi: fq.phase_estimation(np.eye(16), psi, 2),
        lambda psi: fq.split_step(BOX, psi, 0.01, 2).state.ravel(),
        lambda psi: fq.wigner(psi, BOX).values,
        lambda psi: fq.Propagator(BOX, 0.005).run(psi, 2).state.ravel(),
        lambda psi: fq.product_overlap(psi, H.basis, (0, 0, 1)),
    ],
)
@pytest.mark.filterwarnings("ignore:.*highest modes")
def test_kets_are_states(call):
    ket = qutip.rand_ket([2] * 4, seed=0)
    assert_allclose(call(ket), call(from_qutip(ket)))


@pytest.mark.parametrize(
    "call",
    [
        fq.entropy,
        lambda rho: fq.expect(H, rho),
        lambda rho: fq.partial_trace(rho, [2] * 4, [1]),
        lambda rho: fq.wigner(rho, BOX).values,
    ],
)
def test_density_matrices_are_states(call):
    rho = qutip.rand_dm([2] * 4, seed=0)
    assert_allclose(call(rho), call(rho.full()))


def test_superoperators_stay_sparse():
    H = fq.ising(7, 1.0)
    jump = fq.SpinOperator(fq.sm(0), 7)
    for build in [
        lambda A, c: qutip.liouvillian(A, [c]),
        lambda A, c: qutip.liouvillian(qutip.QobjEvo([2 * A + 1, [c + c.dag(), lambda t: t]]), [c])(
            0.3
        ),
        lambda A, c: qutip.sprepost(A @ c, c.trans() ** 2 + A.conj()),
        lambda A, c: qutip.tensor(qutip.qeye(3), A, qutip.sigmax()),
    ]:
        ours = build(to_qutip(H), to_qutip(jump))
        assert ours.dtype is qutip.data.CSR
        assert ours == build(stored(H), stored(jump))


@pytest.mark.parametrize(
    "H",
    [
        qutip.tensor(qutip.sigmax(), qutip.destroy(3)),
        qutip.tensor(qutip.qeye(1), qutip.num(3), qutip.sigmaz()).to("dense"),
        qutip.liouvillian(qutip.sigmax()),
        qutip.enr_destroy([3, 3], 2)[0],
        to_qutip(fq.ising(4, 1.0), [4, 4]),
    ],
)
def test_dims_survive_the_round_trip(H):
    ours = from_qutip(H)
    assert to_qutip(ours) == H == to_qutip(H) == to_qutip(pickle.loads(pickle.dumps(ours)))
    assert to_qutip(2 * ours + ours.H @ ours) == 2 * H + H.dag() @ H
    assert [term[0].dims for term in to_qutip([(H.full(), np.sin), (ours, np.cos)])] == [H.dims] * 2


def test_kets_take_the_dims_of_an_operator():
    H, ket = qutip.tensor(qutip.sigmax(), qutip.num(3)), qutip.basis([2, 3], [1, 2])
    assert to_qutip(from_qutip(ket), from_qutip(H)) == ket == to_qutip(ket)


@pytest.mark.parametrize(("order", "area"), [(0, 0.45), (1, 0.5), (3, 0.5)])
def test_sampled_coefficients(order, area):
    times = np.linspace(0, 1, 11)
    H = from_qutip([[qutip.sigmax(), times]], tlist=times, order=order)
    assert abs(fq.evolve(H, [1, 0], [1]).state[0]) == pytest.approx(np.cos(area), abs=1e-8)


@pytest.mark.parametrize("levels", [12, 300])
def test_a_complex_drive_and_its_adjoint(levels):
    a = qutip.destroy(levels)
    drive = [[a, lambda t: 0.1 * np.exp(1j * t)], [a.dag(), lambda t: 0.1 * np.exp(-1j * t)]]
    H, vacuum = [a.dag() * a, *drive], qutip.basis(levels, 0)
    run = fq.evolve(from_qutip(H), vacuum, [1.0], observables=[H[0]])
    assert run.expect[0][0] == pytest.approx(0.01, abs=1e-8)  # on resonance, (0.1 t)^2
    with pytest.raises(ValueError, match="not Hermitian"):
        fq.evolve(from_qutip(H[:2]), vacuum, [1.0])
