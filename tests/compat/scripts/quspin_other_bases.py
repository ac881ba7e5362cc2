"""Bases for which QuSpin's stored matrix goes to fastqm's solvers."""

import numpy as np
from numba import carray, cfunc
from quspin import basis as bases
from quspin.basis.user import op_sig_32, user_basis
from quspin.operators import hamiltonian, quantum_operator


@cfunc(op_sig_32)
def flip(pointer, letter, site, sites, args):
    carray(pointer, 1)[0].state ^= 1 << (sites - site - 1)
    return 0


def chain(strength, n):
    return [[strength, i, i + 1] for i in range(n - 1)]


def fields(n):
    return [[0.3 + 0.1 * i, i] for i in range(n)]


hops = [["+-", chain(1.0, 5)], ["-+", chain(1.0, 5)]]
hubbard = [[s, chain(j, 4)] for s, j in (("+-|", -1), ("-+|", 1), ("|+-", -1), ("|-+", 1))]
spins = bases.spin_basis_1d(3)
models = {
    "fermions": (bases.spinful_fermion_basis_1d(4, Nf=(2, 2)), hubbard, ["n|n", [[4.0, 1, 1]]]),
    "bosons": (bases.boson_basis_1d(5, Nb=4), hops, ["nn", [[0.5, i, i] for i in range(5)]]),
    "standing waves": (
        bases.spin_basis_1d(10, Nup=5, kblock=1, pblock=1),
        [[s, [*chain(1.0, 10), [1.0, 9, 0]]] for s in ("xx", "yy")],
        ["zz", [*chain(1.0, 10), [1.0, 9, 0]]],
    ),
    "fillings": (bases.spin_basis_1d(5, Nup=[1, 2]), hops, ["z", fields(5)]),
    "tensor": (
        bases.tensor_basis(spins, spins),
        [["x|", fields(3)], ["|x", fields(3)]],
        ["z|z", chain(1.0, 3)],
    ),
    "photon": (
        bases.photon_basis(bases.spin_basis_1d, 1, Nph=12),
        [["|n", [[1.0]]], ["x|+", [[0.3, 0]]], ["x|-", [[0.3, 0]]]],
        ["z|", [[0.5, 0]]],
    ),
    "user": (
        user_basis(
            np.uint32, 5, {"op": flip, "op_args": np.zeros(1, np.uint32)}, allowed_ops={"x"}
        ),
        [["x", fields(5)]],
        ["xx", chain(0.4, 5)],
    ),
}
quiet = {"check_herm": False, "check_symm": False, "check_pcon": False}
results = {}
for name, (basis, static, last) in models.items():
    H = hamiltonian(static, [[*last, np.cos, []]], basis=basis, **quiet)
    energy, state = H.eigsh(time=0.2, k=1, which="SA")
    later = H.evolve(np.ones(basis.Ns), 0, [0.3, 0.6], atol=1e-12, rtol=1e-12)
    both = quantum_operator({"a": static, "b": [last]}, basis=basis, dtype=np.float64, **quiet)
    results[name] = [energy, str(state.dtype), later, both.eigsh({"b": 2}, k=1, which="LA")[0]]
