"""QuSpin's tools and bases, given operators and bases that have put off their work."""

import os
import tempfile

import numpy as np
from quspin.basis import spin_basis_1d, spin_basis_general
from quspin.operators import (
    exp_op,
    hamiltonian,
    load_zip,
    quantum_LinearOperator,
    quantum_operator,
    save_zip,
)
from quspin.tools.block_tools import block_diag_hamiltonian, block_ops
from quspin.tools.evolution import expm_multiply_parallel
from quspin.tools.Floquet import Floquet
from quspin.tools.lanczos import lanczos_full
from quspin.tools.measurements import diag_ensemble, ent_entropy, obs_vs_time
from quspin.tools.misc import project_op

L = 6
sites = np.arange(L)
ring = [[1.0, i, (i + 1) % L] for i in range(L)]
field = [[0.7, i] for i in range(L)]
ising = [["zz", ring], ["x", field]]
results = {}


def fast(t):
    return np.sin(20 * t)


chain = {"kblock": 0, "pblock": 1}
maps = {"k": ((sites + 1) % L, 0), "z": (-1 - sites, 0)}
for make, labels in (spin_basis_1d, chain), (spin_basis_general, maps):

    def fresh(static=ising, dynamic=(), make=make, labels=labels):
        return hamiltonian(static, dynamic, basis=make(L, **labels), dtype=np.float64)

    def parametric(make=make, labels=labels):
        return quantum_operator({"J": ising[:1], "h": ising[1:]}, basis=make(L, **labels))

    psi, times = np.eye(fresh().Ns)[0], np.linspace(0, 1, 4)
    drive = [["x", field, np.sin, []]]
    film = fresh(dynamic=drive).evolve(psi, 0, times, iterate=True, atol=1e-12, rtol=1e-12)
    basis = make(L, **labels)
    seen = obs_vs_time(film, times, {"zz": fresh(ising[:1])}, Sent_args={"basis": basis})
    steps = {"H_list": [fresh(), fresh(ising[:1])], "dt_list": np.array([0.1, 0.2])}
    with tempfile.TemporaryDirectory() as folder:
        save_zip(path := os.path.join(folder, "H.zip"), parametric())
        loaded = load_zip(path)
    swept = parametric().tohamiltonian({"J": 2.0, "h": (np.cos, ())})
    total = parametric()
    total += parametric()
    found = {
        "obs_vs_time": [seen["zz"], seen["Sent_time"]["Sent_A"]],
        "exp_op": exp_op(fresh(), a=-0.3j).dot(psi),
        "exp_op grid": exp_op(fresh(), a=-1j, start=0, stop=1, num=3).dot(psi),
        "exp_op iterate": list(exp_op(fresh(), -0.5, 0, 1, 3, iterate=True).dot(psi)),
        "sandwich": exp_op(fresh(), a=0.2j).sandwich(fresh(ising[:1])),
        "Floquet steps": Floquet(steps).EF,
        "Floquet": Floquet({"H": fresh(dynamic=[["x", field, fast, []]]), "T": np.pi / 10}).EF,
        "project_op": project_op(fresh(), make(L, **labels))["Proj_Obs"],
        "diag_ensemble": diag_ensemble(L, psi, *fresh().eigh(), Obs=fresh())["Obs_pure"],
        "ent_entropy": ent_entropy(psi, make(L, **labels), chain_subsys=[0, 1])["Sent"],
        "lanczos": lanczos_full(fresh(), psi, 5)[0],
        "parallel": expm_multiply_parallel(fresh().tocsr(), a=-1j).dot(psi + 0j),
        "linear": quantum_LinearOperator(ising, basis=make(L, **labels)).dot(psi),
        "states": [[*make(L, **labels)], make(L, **labels).index(2**L - 1)],
        "text": [str(make(L, **labels)), str(make(L, **labels).blocks), repr(parametric())],
        "parameters": parametric().eigsh({"h": 0.4}, k=1, which="SA")[0],
        "parameters dot": parametric().dot(psi, {"J": 2j}),
        "parameters average": parametric().expt_value(psi, {"J": 0.5}),
        "parameters operator": parametric().aslinearoperator({"h": 3}) @ psi,
        "parameters stored": [parametric().toarray({"J": 0}), loaded.tocsr(), total.T.tocsr()],
        "parameters exp_op": exp_op(parametric(), a=-1j).dot(psi, J=0.3),
        "tohamiltonian": [swept.evolve(psi, 0, 0.5, atol=1e-12, rtol=1e-12), swept],
    }
    results |= {f"{name}, {make.__name__}": value for name, value in found.items()}

blocks, psi = [{"kblock": k} for k in range(L)], np.eye(2**L)[5]
_, joined = block_diag_hamiltonian(blocks, ising, [], spin_basis_1d, (L,), np.complex128)
results["block_diag_hamiltonian"] = joined
in_blocks = block_ops(blocks, ising, [], spin_basis_1d, (L,), np.complex128)
results["block_ops"] = [in_blocks.expm(psi), in_blocks.evolve(psi, 0, [1], atol=1e-12, rtol=1e-12)]
