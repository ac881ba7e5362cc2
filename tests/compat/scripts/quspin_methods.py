"""Every method of a spin Hamiltonian, each on one that has stored nothing yet."""

import copy
import pickle

import numpy as np
import scipy.sparse as sp
from quspin.basis import spin_basis_1d
from quspin.operators import anti_commutator, commutator, hamiltonian, ishamiltonian
from scipy.sparse.linalg import eigsh

L = 8
ring = [[1.0, i, (i + 1) % L] for i in range(L)]
far = [[0.4, i, (i + 2) % L] for i in range(L)]
quiet = {"check_herm": False, "check_symm": False, "check_pcon": False}
tight = {"atol": 1e-12, "rtol": 1e-12}
results = {}

for dtype, k in (np.float64, 0), (np.complex128, 1), (np.float32, 4):
    basis = spin_basis_1d(L, Nup=4, kblock=k, pauli=False)

    def static(basis=basis, dtype=dtype, **options):
        lists = [["xx", ring], ["yy", ring], ["zz", far]]
        return hamiltonian(lists, [], basis=basis, dtype=dtype, **quiet, **options)

    def driven(basis=basis, dtype=dtype):
        lists = [["+-", far], ["-+", far]], [["zz", ring, np.cos, []]]
        return hamiltonian(*lists, basis=basis, dtype=dtype, **quiet)

    def hopping(basis=basis, dtype=dtype):
        return hamiltonian([["+-", ring]], [], basis=basis, dtype=dtype, **quiet)

    n, rng = basis.Ns, np.random.default_rng(0)
    V = (rng.normal(size=(n, n, 3)) / n).astype(dtype)
    v, W = V[:, 0, 0].copy(), V[:, :2, 0].copy()

    def in_place(H):
        H += static()
        H *= 0.5
        H -= driven()
        return H

    def changed_through_static(H):
        H.static.data[:] *= 2
        return H.dot(v)  # noqa: B023

    calls = {
        "levels": lambda: np.sort(static().eigsh(k=2, which="SA")[0]),
        "vector": lambda: abs(static().eigsh(k=1, which="SA")[1]),
        "vector dtype": lambda: str(static().eigsh(k=1, which="SA")[1].dtype),
        "at a time": lambda: driven().eigsh(time=0.3, k=1, which="LA", return_eigenvectors=False),
        "shift-invert": lambda: static().eigsh(k=1, sigma=0.123)[0],
        "operator": lambda: eigsh(driven().aslinearoperator(0.2), 1, which="SA")[0],
        "rmatvec": lambda v=v: hopping().aslinearoperator().rmatvec(v),
        "eigvalsh": lambda: driven().eigvalsh(0.3),
        "dot": lambda v=v: driven().dot(v, time=0.4),
        "dot list": lambda v=v: static().dot(v.tolist()),
        "dot complex": lambda W=W: static().dot(1j * W, a=2j),
        "dot out": lambda W=W: driven().dot(W, out=W.copy(order="F"), overwrite_out=False, a=-2),
        "dot times": lambda V=V: driven().dot(V[0], time=[0.1, 0.2, 0.3]),
        "dot 3": lambda V=V: driven().dot(V, time=0.5),
        "dot sparse": lambda W=W: static().dot(sp.csr_matrix(W)),
        "rdot": lambda v=v: hopping().rdot(v, out=v.copy()),
        "expt_value": lambda V=V: driven().expt_value(V, time=[0.1, 0.2, 0.3]),
        "quant_fluct": lambda v=v: static().quant_fluct(v),
        "matrix_ele": lambda W=W: hopping().matrix_ele(W, W),
        "evolve": lambda v=v: static().evolve(v, 0.2, np.linspace(0.2, 2, 5), **tight),
        "evolve once": lambda v=v: driven().evolve(v, 0, 1.0, **tight),
        "evolve back": lambda v=v: driven().evolve(v, 1, [0.5, 0.0], **tight),
        "evolve columns": lambda W=W: static().evolve(W, 0, [0.5, 1, 2], **tight),
        "iterate": lambda v=v: [
            u.copy() for u in driven().evolve(v, 0, np.arange(7) / 4, iterate=True, **tight)
        ],
        "imaginary": lambda v=v: driven().evolve(v, 0, [0.5, 1], imag_time=True, **tight),
        "not Hermitian": lambda v=v: hopping().evolve(v, 0, [0.5], **tight),
        "LvNE": lambda V=V: static().evolve(V[..., 0], 0, [0.5], eom="LvNE", **tight),
        "static": lambda: static().static,
        "formats": lambda: [static(static_fmt=f).static.format for f in ("csr", "csc", "dia")],
        "dense": lambda: static(static_fmt="dense").static,
        "dynamic": lambda: list(driven().dynamic.values()),
        "changed": lambda: changed_through_static(static()),
        "call": lambda: driven()(0.3),
        "item": lambda: driven()[0.3, :2, :3],
        "diagonal": lambda: [driven().diagonal(0.3), driven().trace(0.3) * np.ones(3)],
        "getH": lambda: [hopping().getH(), driven().H, hopping().T, hopping().conj()],
        "sums": lambda: [sum([static(), driven(), driven()]), static() - driven() / 4, -driven()],
        "multiples": lambda: [2j * driven(), np.float64(2) * static(), static() * 0],
        "in place": lambda: in_place(driven()),
        "products": lambda: [driven() * static(), static() ** 2, static() * static().tocsr()],
        "commutators": lambda: [
            commutator(static(), driven()),
            anti_commutator(static(), driven()),
        ],
        "rotate_by": lambda: static().rotate_by(hopping(), generator=True, a=0.1j),
        "project_to": lambda W=W: static().project_to(sp.csc_matrix(W)),
        "copies": lambda: [driven().copy(), copy.deepcopy(driven()), static().astype(np.complex64)],
        "pickle": lambda: pickle.loads(pickle.dumps(driven())),
        "pickle is QuSpin's": lambda: b"fastqm" in pickle.dumps(driven()),
        "attributes": lambda: str([(H.shape, H.Ns, H.dtype, H.is_dense) for H in [driven()]]),
        "is one": lambda: ishamiltonian(static()) and isinstance(static() ** 2, hamiltonian),
    }
    if dtype is np.float64:
        calls["both ends"] = lambda: static().eigsh(k=3, which="BE", return_eigenvectors=False)
        calls["with states"] = lambda: static().eigsh(k=3, which="BE", maxiter=1e4)[0]
    results |= {f"{name}, {dtype.__name__}": call() for name, call in calls.items()}

empty = hamiltonian([["zz", ring]], [], basis=spin_basis_1d(L, Nup=0, kblock=1))
results["empty block"] = [empty.Ns, empty.eigsh(k=1)[0], empty.eigvalsh()]
results["from N"] = hamiltonian([["zz", ring], ["x", [[0.3, 1]]]], [], N=L, pauli=-1).dot(
    np.arange(256.0)
)
one_site = hamiltonian([["z", [[1.0, 0]]], ["x", [[1.0, 2]]]], [], basis=basis, **quiet)
results["breaks the symmetry"] = one_site
