"""QuSpin's classes: what is put off, and that errors and odd blocks stay QuSpin's."""

import inspect
import itertools
import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from fastqm import compat

bases = pytest.importorskip("quspin.basis")
operators = pytest.importorskip("quspin.operators")
pytestmark = pytest.mark.filterwarnings("ignore")

QUIET = dict.fromkeys(("check_herm", "check_symm", "check_pcon"), False)


def xxz(n):
    bonds = [[1.0, i, (i + 1) % n] for i in range(n)]
    return [["+-", bonds], ["-+", bonds], ["zz", bonds]]


def test_neither_states_nor_matrix_are_made():
    basis = compat.spin_basis_1d(20, Nup=10, pauli=0, pblock=1)
    H = compat.hamiltonian(xxz(20), [], basis=basis)
    H = (H + 0.5 * H.getH()) / 1.5
    H.expt_value(H.evolve(H.eigsh(k=1, which="SA", tol=1e-2)[1][:, 0], 0, 0.01))
    assert "_static" not in vars(H) and "_basis" not in vars(basis)
    assert isinstance(H, operators.hamiltonian) and isinstance(basis, bases.spin_basis_1d)
    assert H.static.shape == (len(basis.states),) * 2


@pytest.mark.parametrize(("n", "ups"), [(24, 12), (40, 5)])
def test_a_basis_counts_its_states(n, ups):
    sizes = []
    for k in range(n):
        basis = compat.spin_basis_1d(n, Nup=ups, kblock=k)
        sizes.append(basis.Ns)
        assert "_basis" not in vars(basis)
    assert sum(sizes) == math.comb(n, ups)


@pytest.mark.parametrize("name", ["hamiltonian", "quantum_operator"])
def test_signatures(name):
    ours, theirs = getattr(compat, name), getattr(operators, name)
    for method in "__init__", "dot", "eigsh", "aslinearoperator":
        parameters = (
            inspect.signature(getattr(kind, method)).parameters for kind in (ours, theirs)
        )
        for mine, other in zip(*(found.values() for found in parameters), strict=True):
            assert (mine.name, mine.default) == (other.name, other.default)


def blocks():
    for n, S, k, p, z in itertools.product((2, 6), ("1/2", "1"), (None, 1, 3), *[(None, -1)] * 2):
        for Nup in None, n * (1 + (S == "1")) // 2:
            labels = {"kblock": k, "pblock": p, "zblock": z}
            yield bases.spin_basis_1d, n, {"S": S, "Nup": Nup, **labels}
    x, y = np.arange(9) % 3, np.arange(9) // 3
    maps = {
        "x": (x + 1) % 3 + 3 * y,
        "y": x + 3 * ((y + 1) % 3),
        "d": y + 3 * x,
        "z": -1 - x - 3 * y,
    }
    for names, q, Nup in itertools.product(("x", "xy", "xd", "xyd", "dz"), (0, 1), (None, 4)):
        yield bases.spin_basis_general, 9, {"Nup": Nup, **{name: (maps[name], q) for name in names}}


def test_every_kind_of_block():
    def build(kind, n, labels):
        pairs = [[0.5, i, k] for i in range(n) for k in range(n) if i != k]
        try:
            basis = kind(n, **labels)
        except ValueError as error:
            return str(error), 0, 0, 0
        size = basis.Ns
        H = operators.hamiltonian([["+-", pairs], ["zz", pairs]], [], basis=basis, **QUIET)
        return str(basis.blocks), size, H.dot(np.cos(np.arange(size))), [*basis]

    expected = [build(*block) for block in blocks()]
    compat.install(threshold=0)
    for block, (text, size, product, states) in zip(blocks(), expected, strict=True):
        found = build(*block)
        assert found[:2] == (text, size), block
        assert_allclose(found[2], product, atol=1e-11, err_msg=str(block))
        assert_array_equal(found[3], states)
    assert "Error" not in compat.report().replace("ValueError", "")


@pytest.mark.parametrize(
    ("static", "options"),
    [
        (xxz(6)[1:], {}),
        ([["z", [[1.0, 0]]]], {}),
        ([["x", [[1.0, i] for i in range(6)]]], {}),
        ([["z", [[1.0, 6]]]], QUIET),
        ([["q", [[1.0, 0]]]], QUIET),
        ([["zz", [[1.0, 0]]]], QUIET),
        (xxz(6), {"dtype": np.float64}),
        (xxz(6), {"dtype": int}),
        (xxz(6), {"static_fmt": "coo"}),
        (xxz(6), {"Nup": 3}),
        ("zz", {}),
    ],
)
def test_errors_are_quspins(static, options, monkeypatch, capsys):
    def fail():
        with pytest.raises(Exception) as caught:
            operators.hamiltonian(static, [], basis=bases.spin_basis_1d(6, 3, kblock=1), **options)
        frames = [entry.name for entry in caught.traceback]
        return caught.type, str(caught.value), frames, capsys.readouterr().out

    monkeypatch.setattr("builtins.input", lambda question: print(question))
    expected = fail()
    compat.install(threshold=0)
    assert fail() == expected


def test_subclasses_and_survivors():
    class Own(operators.hamiltonian):
        pass

    compat.install(threshold=0)
    own, survivor = (kind(xxz(6), [], N=6, **QUIET) for kind in (Own, operators.hamiltonian))
    compat.uninstall()
    assert type(own) is Own and isinstance(own, compat.hamiltonian)
    assert_allclose(survivor.toarray(), own.toarray())


def test_a_matrix_that_fits_only_in_quspins_way(monkeypatch):
    def refuse(self):
        raise MemoryError

    expected = operators.hamiltonian(xxz(6), [], N=6, dtype=np.float64, **QUIET).toarray()
    monkeypatch.setattr("fastqm.compat._static.InSector.to_sparse", refuse)
    compat.install(threshold=0)
    H = operators.hamiltonian(xxz(6), [], N=6, dtype=np.float64, **QUIET)
    assert_allclose(H.toarray(), expected)


def test_a_high_cutoff_stays_with_the_integrator():
    basis = bases.boson_basis_1d(1, sps=200)
    compat.install(threshold=0)
    H = operators.hamiltonian([["nn", [[1.0, 0, 0]]]], [], basis=basis, **QUIET)
    assert H.evolve(np.eye(200)[-3], 0, 1.0)[-3] == pytest.approx(np.exp(-4j))
    assert "far below the highest levels" in compat.report()


def test_an_unknown_quspin_gives_its_own_classes(monkeypatch):
    monkeypatch.delitem(vars(compat), "hamiltonian", raising=False)  # if it was imported before
    monkeypatch.setattr("quspin.__version__", "2.0.0")
    with pytest.warns(UserWarning, match="QuSpin 2.0.0 is left alone"):
        assert compat.hamiltonian is operators.hamiltonian


def test_threads_share_an_operator_and_its_basis():
    def use(H):
        return H.dot(np.ones(H.Ns))[7], H.tocsr().nnz, H.basis[3]

    expected = use(operators.hamiltonian(xxz(16), [], N=16, Nup=8, **QUIET))
    with ThreadPoolExecutor(4) as pool:
        for _ in range(3):
            H = compat.hamiltonian(xxz(16), [], N=16, Nup=8, **QUIET)
            assert set(pool.map(use, [H] * 8)) == {expected}
