import pickle
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastqm as fq
from fastqm.compat import expm_multiply, from_quspin

bases = pytest.importorskip("quspin.basis")
operators = pytest.importorskip("quspin.operators")
pytestmark = pytest.mark.filterwarnings("ignore:using non-commuting", "ignore:the matrix subclass")

CHECKS = dict.fromkeys(("check_herm", "check_symm", "check_pcon"), False)
SITES = np.arange(6)
T, P, Z = (SITES + 1) % 6, SITES[::-1], -1 - SITES


def theirs(static, basis, dynamic=()):
    return operators.hamiltonian(static, list(dynamic), basis=basis, **CHECKS)


def ring(n, *strings, reach=1):
    return [[s, [[j, i, (i + reach) % n][: 1 + len(s)] for i in range(n)]] for s, j in strings]


def xxz(n):
    return ring(n, ("+-", 0.5), ("-+", 0.5), ("zz", 0.7)) + ring(n, ("zz", 0.3), reach=2)


def same_matrix(H, reference):
    dense = reference.toarray()
    assert_allclose(H.toarray(), dense, atol=1e-12)
    x = np.random.default_rng(0).normal(size=(len(dense), 2)) @ [1, 1j]
    assert_allclose(H @ x, dense @ x, atol=1e-11)
    assert_allclose(H.H @ x, dense.conj().T @ x, atol=1e-11)


@pytest.mark.parametrize("build", [bases.spin_basis_1d, bases.spin_basis_general])
@pytest.mark.parametrize(
    ("S", "pauli"), [("1/2", 1), ("1/2", 0), ("1/2", -1), ("1", 1), ("3/2", 0)]
)
@pytest.mark.parametrize("labels", [{}, {"Nup": 1}, {"Nup": -2}, {"m": 0}, {"Nup": 0}], ids=str)
def test_random_lists_element_by_element(build, S, pauli, labels):
    rng = np.random.default_rng(len(S) + pauli)
    strings = ["I", "z", "zI", "+-", "-+", "z+-", "+z-", "++--", "zzz"]
    strings += [] if labels else ["+", "-z", *(["x", "y", "xy", "y+z"] if S == "1/2" else [])]
    static = [
        [s, [[rng.normal() + 1j * rng.normal(), *rng.integers(4, size=len(s))] for _ in range(3)]]
        for s in strings
    ]
    basis = build(4, S=S, pauli=pauli, **labels)
    same_matrix(from_quspin(static, basis), theirs(static, basis))
    same_matrix(from_quspin(static, 4, S=S, pauli=pauli, **labels), theirs(static, basis))


CHAIN_BLOCKS = [
    *({"kblock": k} for k in (0, 1, 3, -2)),
    *({"kblock": k, "pblock": p} for k in (0, 1, 3) for p in (1, -1)),
    {"kblock": 1, "a": 2},
    {"kblock": 1, "a": 3, "pblock": -1},
    {"pblock": -1, "zblock": -1},
    {"kblock": 2, "zblock": -1},
    {"kblock": 3, "pblock": -1, "zblock": -1},
    {"kblock": 1, "pblock": 1, "zblock": -1},
    {"kblock": 1, "a": 2, "pblock": -1},
    {"kblock": 0, "a": 2, "pzblock": 1},
    {"kblock": 1, "a": 2, "zblock": -1},
    {"pzblock": -1},
    {"kblock": 1, "pzblock": 1},
]
GENERAL_BLOCKS = [
    {"k": (T, 2)},
    {"k": (np.argsort(T), 1), "z": (Z, 1)},
    {"k": (T, 3), "p": (P, 1), "z": (Z, 1)},
    {"x": ((SITES + 2) % 6, 1), "y": ((SITES + 3) % 6, 1)},
    {"pz": (-1 - P, 1)},
    {"tz": (-1 - T, 1)},
]


@pytest.mark.parametrize(("S", "Nup"), [("1/2", None), ("1/2", 3), ("1", 6)])
@pytest.mark.parametrize("blocks", CHAIN_BLOCKS + GENERAL_BLOCKS, ids=lambda b: "-".join(b))
def test_blocks_have_quspins_own_vectors(S, Nup, blocks):
    general = isinstance(next(iter(blocks.values())), tuple)
    basis = (bases.spin_basis_general if general else bases.spin_basis_1d)(6, Nup, S=S, **blocks)
    reference, vectors = theirs(xxz(6), basis), basis.get_proj(complex).toarray()
    vectors /= np.linalg.norm(vectors, axis=0)
    for H in from_quspin(xxz(6), basis), from_quspin(xxz(6), N=6, Nup=Nup, S=S, **blocks):
        same_matrix(H, reference)
        assert_allclose(H.basis.expand(np.eye(basis.Ns)), vectors, atol=1e-12)
        assert_allclose(H.basis.project(vectors), np.eye(basis.Ns), atol=1e-12)


@pytest.mark.parametrize(
    ("basis", "static"),
    [
        (bases.spin_basis_1d(6, Nup=[1, 4]), xxz(6)),
        (bases.spin_basis_1d(6, Nup=[2], kblock=1), xxz(6)),
        (bases.spin_basis_general(6, Nup=[2, 3], k=(T, 1)), xxz(6)),
        (bases.spin_basis_general(6, Nup=[2], pp=(P, 0)), xxz(6)),
        (bases.spin_basis_1d(6, zAblock=1, zBblock=-1), ring(6, ("xx", 1), ("x", 0.3))),
        (bases.spin_basis_1d(6, kblock=1), ring(6, ("+-", 1j), ("-+", -1j), ("y", 0.2))),
        (bases.spin_basis_1d(34, Nup=2, kblock=3), xxz(34)),
        (bases.spin_basis_1d(1), [["x", [[0.5, 0]]]]),
    ],
)
def test_unusual_bases(basis, static):
    same_matrix(from_quspin(static, basis), theirs(static, basis))


def test_a_basis_that_was_never_made():
    lazy, made = (bases.spin_basis_general(6, 3, k=(T, 1), make_basis=b) for b in (False, True))
    same_matrix(from_quspin(xxz(6), lazy), theirs(xxz(6), made))


def test_a_script_with_one_line_changed():
    n, basis = 16, bases.spin_basis_1d(16, Nup=8, pauli=0)
    fields = [["z", [[h, i] for i, h in enumerate(np.random.default_rng(0).uniform(-1, 1, n))]]]
    psi, results = np.eye(1, basis.Ns, basis.index("10" * 8))[0], []
    for build in (theirs, from_quspin):
        H = build(xxz(n), basis) + 2.5 * build(fields, basis)
        levels, states = H.eigsh(k=2, which="SA", maxiter=1e4)
        entropy = basis.ent_entropy(states[:, np.argmin(levels)])["Sent_A"]
        later = H.evolve(psi, 0.1, [0.2, 0.4], atol=1e-12, rtol=1e-12)
        results.append([np.sort(levels), entropy, later, H.expt_value(later), H.dot(psi), H.Ns])
    for ours, expected in zip(*results, strict=True):
        assert_allclose(ours, expected, atol=1e-9)
    assert_allclose(expm_multiply(-0.3j * H, psi), later[:, 1], atol=1e-9)
    assert_allclose(pickle.loads(pickle.dumps(H)) @ psi, H @ psi)
    assert fq.entanglement(states[:, 0], H.basis, range(8)) == pytest.approx(
        8 * entropy / np.log(2)
    )


def drive(t, w):
    return np.exp(1j * w * t)


@pytest.mark.parametrize("blocks", [{}, {"kblock": 1}, {"kblock": 1, "pblock": 1}], ids=str)
@pytest.mark.parametrize("rotating", [False, True])
def test_dynamic_lists(blocks, rotating):
    dynamic = [[*ring(6, ("x", 0.4))[0], lambda t, a, w: a * np.cos(w * t), [2, 3]]]
    if rotating:
        dynamic += [[*ring(6, (s, 0.2))[0], drive, [w]] for s, w in (("+", 2), ("-", -2))]
    basis = bases.spin_basis_1d(6, pauli=0, **blocks)
    H, reference = from_quspin(xxz(6), basis, dynamic=dynamic), theirs(xxz(6), basis, dynamic)
    psi, times = np.ones(basis.Ns) / basis.Ns**0.5, np.array([0.3, 1.0])
    expected = reference.evolve(psi, 0, times, atol=1e-12, rtol=1e-12)
    assert_allclose(fq.evolve(H, psi, times).states.T, expected, atol=1e-8)
    assert_allclose(H.evolve(expected[:, 1], 1, [0.3, 0]).T, [expected[:, 0], psi], atol=1e-8)
    assert_allclose(
        (H[0] + np.float64(2) * H).toarray(0.7),
        2 * reference.toarray(0.7) + H[0].toarray(),
        0,
        1e-12,
    )
    energies = [reference.expt_value(v, time=t) for v, t in zip(expected.T, times, strict=True)]
    assert_allclose(H.expt_value(expected, time=times), energies, atol=1e-12)


def test_shapes_of_the_methods():
    basis = bases.spin_basis_1d(6, Nup=3)
    H, reference = from_quspin(xxz(6), basis), theirs(xxz(6), basis)
    square = np.random.default_rng(0).normal(size=(20, 20, 2)) @ [1, 1j] / 6
    tight = {"atol": 1e-13, "rtol": 1e-13}
    calls = [
        lambda H: H.expt_value(square),
        lambda H: H.expt_value(square, enforce_pure=True),
        lambda H: H.matrix_ele(square[:, :2], square[:, 2:4]),
        lambda H: H.matrix_ele(square[:, :2], square[:, 2:4], diagonal=True),
        lambda H: H.eigvalsh(),
        lambda H: H.eigh()[0],
        lambda H: np.sort(H.eigsh(k=1, sigma=0.1)[0]),
        lambda H: H.diagonal(),
        lambda H: H.dot(H.tocsr()).toarray(),
        lambda H: (H - H / 4).tocsr().toarray(),
        lambda H: H.evolve(square[:, 0], 0, 0.2, **tight),
        lambda H: H.evolve(square[:, :2], 0, [0.1, 0.2, 0.3], **tight),
        lambda H: [v.copy() for v in H.evolve(square[:, 0], 0, [0.1, 0.2], iterate=True, **tight)],
        lambda H: H.evolve(square[:, 0], 0, [0.1, 0.2], imag_time=True, **tight),
    ]
    for call in calls:
        assert np.shape(call(H)) == np.shape(call(reference))
        assert_allclose(call(H), call(reference), atol=1e-8)


def test_labels_need_neither_peer():
    code = "from fastqm.compat import *; from_quspin([], 30, Nup=15, kblock=0); import sys; "
    code += "sys.exit(bool({'quspin', 'qutip'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.parametrize(
    "name", ["boson_basis_1d", "spinless_fermion_basis_1d", "spinful_fermion_basis_general"]
)
def test_other_particles_are_refused_by_name(name):
    basis = getattr(bases, name)(2, **({"sps": 2} if "boson" in name else {}))
    with pytest.raises(TypeError, match=name):
        from_quspin([], basis)


@pytest.mark.parametrize(
    ("static", "labels", "error", "words"),
    [
        ([["n", [[1, 0]]]], {}, ValueError, "'n'"),
        ([["zz", [[1, 0]]]], {}, ValueError, r"static\[0\] needs a strength and 2 sites"),
        ([["z", [[1, 6]]]], {}, ValueError, "at most 5"),
        ([["z", [[1, 0.5]]]], {}, TypeError, "integer"),
        ([["z", [[np.nan, 0]]]], {}, ValueError, "finite"),
        ([np.eye(64)], {}, TypeError, "matrices"),
        ([["x", [[1, 0]]]], {"Nup": 3}, ValueError, "breaks"),
        ([["z", [[1, 0]]]], {"kblock": 0}, ValueError, "breaks"),
        ([["z", [[1, 0]]]], {"pzblock": 1}, ValueError, "breaks"),
        ([], {"Nup": 7}, ValueError, "Nup"),
        ([], {"Nup": 0, "kblock": 1}, ValueError, "empty"),
        ([], {"Nup": 2, "zblock": 1}, ValueError, "sz=0"),
        ([], {"Nf": 2}, TypeError, "Nf"),
        ([], {"S": "half"}, ValueError, "S must"),
        ([], {"pauli": 2}, ValueError, "pauli"),
    ],
)
def test_bad_input(static, labels, error, words):
    with pytest.raises(error, match=words):
        from_quspin(static, 6, **labels)


def test_a_drive_that_is_not_hermitian():
    for string in "+x":
        H = from_quspin([], 2, dynamic=[[string, [[1, 0]], drive, [1]]])
        with pytest.raises(ValueError, match="not Hermitian"):
            H.evolve([1, 0, 0, 0], 0, 1.0)


@pytest.mark.parametrize("labels", [{}, {"kblock": 1}, {"pzblock": 1}, {"Nup": [2, 3]}], ids=str)
def test_sums_and_multiples_of_driven_hamiltonians(labels):
    Z = from_quspin(xxz(6), 6, **labels)
    D, E = (
        from_quspin(ring(6, ("zz", 1)), 6, dynamic=[[*term, f, []]], pauli=pauli, **labels)
        for term, f, pauli in zip(
            ring(6, ("zz", 2), ("II", 1)), (np.cos, np.sin), (0, 1), strict=True
        )
    )
    for combine in [
        lambda z, d, e: d / 0.2 - z,
        lambda z, d, e: z - np.float64(2) * d + (-e),
        lambda z, d, e: sum([d, z, +e, d]),
        lambda z, d, e: (d - d) + (0 - e) * 3,
        lambda z, d, e: 0 - z + e,
    ]:
        expected = combine(*(H.toarray(0.3) for H in (Z, D, E)))
        H = combine(Z, D, E)
        assert_allclose(H.toarray(0.3), expected, atol=1e-12)
        listed = H[0].toarray() + sum(f(0.3) * term.toarray() for term, f in H[1:])
        assert_allclose(listed, expected, atol=1e-12)
    with pytest.raises(ValueError, match="different bases"):
        D + from_quspin(xxz(6), 6, Nup=1)


@pytest.mark.parametrize(
    ("basis", "static"),
    [
        (bases.spin_basis_1d(32, Nup=[0, 1, 2], pauli=0), xxz(32)),
        (bases.spin_basis_1d(40, Nup=[2, 1], kblock=3), xxz(40)),
        (bases.spin_basis_1d(30, Nup=[1, 2], kblock=2, pblock=-1), xxz(30)),
        (bases.spin_basis_1d(20, Nup=range(3), S="1"), xxz(20)),
        (bases.spin_basis_general(70, Nup=[0, 1], pauli=-1), xxz(70)),
        (bases.spin_basis_general(6, Nup=[2, 4], z=(Z, 1)), xxz(6)),
        (bases.spin_basis_1d(6, Nup=[0, 2, 4, 6], pauli=-1), ring(6, ("xy", 1), ("z", 0.2))),
    ],
)
def test_a_list_of_fillings_costs_only_its_own_states(basis, static):
    same_matrix(from_quspin(static, basis), theirs(static, basis))


@pytest.mark.parametrize(
    ("static", "labels"), [([["x", [[1, 0]]]], {}), ([["z", [[1, 0]]]], {"kblock": 0})]
)
def test_an_operator_that_leaves_a_list_of_fillings(static, labels):
    with pytest.raises(ValueError, match="breaks"):
        from_quspin(static, 30, Nup=[0, 1], **labels)


@pytest.mark.parametrize("labels", [{"Nup": 3}, {}, {"pzblock": 1}, {"Nup": [1, 2]}], ids=str)
@pytest.mark.parametrize("scale", [1, 1e-24])
def test_a_forgotten_adjoint(labels, scale):
    lists = ring(6, ("+-", scale), ("zz", scale))
    for static, dynamic in (lists, []), (lists[1:], [[*lists[0], np.cos, []]]):
        with pytest.raises(TypeError, match="not Hermitian"):
            from_quspin(static, 6, dynamic=dynamic, check_herm=True, **labels)
        H = from_quspin(static, 6, dynamic=dynamic, **labels)
        for method in H.eigh, H.eigvalsh, H.eigsh, lambda H=H: H.evolve(np.ones(H.Ns), 0, 1):
            with pytest.raises(ValueError, match="Hermitian"):
                method()


def test_dot_with_a_time_for_each_state():
    basis, dynamic = bases.spin_basis_1d(3), [["x", [[1.0, 0]], np.cos, []]]
    H, reference = from_quspin(xxz(3), basis, dynamic=dynamic), theirs(xxz(3), basis, dynamic)
    states = np.random.default_rng(0).normal(size=(8, 8, 2))
    for V, time in (states, 0.3), (states, [0.1, 0.2]), (states[0], [0.1, 0.2]):
        assert_allclose(H.dot(V, time), reference.dot(V, time), atol=1e-12)


@pytest.mark.parametrize("n", [3, 9])
@pytest.mark.parametrize("rotating", [False, True])
def test_driven_imaginary_time(n, rotating):
    dynamic = [[*ring(n, ("x", 0.2))[0], lambda t: t, []]]
    if rotating:
        dynamic += [[*ring(n, (s, 0.1))[0], drive, [w]] for s, w in (("+", 2), ("-", -2))]
    basis = bases.spin_basis_1d(n, pauli=0)
    H, reference = from_quspin(xxz(n), basis, dynamic=dynamic), theirs(xxz(n), basis, dynamic)
    psi, options = np.random.default_rng(0).normal(size=2**n), {"atol": 1e-12, "rtol": 1e-12}
    expected = reference.evolve(psi, 0.2, [0.5, 1], imag_time=True, **options)
    assert_allclose(H.evolve(psi, 0.2, [0.5, 1], imag_time=True), expected, atol=1e-8)
    steps = H.evolve(psi, 0.2, [0.5, 1], imag_time=True, iterate=True)
    assert_allclose(list(steps), expected.T, atol=1e-8)


@pytest.mark.parametrize("n", [1, 9])
def test_a_drive_that_diverges_at_the_start(n):
    H = from_quspin([], n, dynamic=[["x", [[1.0, 0]], lambda t: 0.3 / np.sqrt(t or 1e-3), []]])
    psi = H.evolve(np.eye(1, 2**n)[0], 0, 1.0)
    assert_allclose(psi[[0, 2 ** (n - 1)]], [np.cos(0.6), -1j * np.sin(0.6)], atol=1e-6)
