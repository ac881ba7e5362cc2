"""A chain made with tensor, and an oscillator, given to QuTiP's solvers."""

import pickle

import numpy as np
import qutip
from qutip import sesolve

n = 6
sx, sy, sz, sm = (
    [qutip.tensor([op if j == i else qutip.qeye(2) for j in range(n)]) for i in range(n)]
    for op in (qutip.sigmax(), qutip.sigmay(), qutip.sigmaz(), qutip.sigmam())
)
H = sum(sx[i] * sx[i + 1] + 0.6 * sy[i] * sy[i + 1] for i in range(n - 1))
H += sum((0.3 + 0.1 * i) * sz[i] + 0.2 * sx[i] for i in range(n))
psi, times = qutip.basis([2] * n, [0, 1] * 3), np.linspace(0.5, 2, 24)
tight = {"atol": 1e-12, "rtol": 1e-11, "nsteps": 10**6}
a = qutip.destroy(30)
oscillator = a.dag() * a + 0.01 * (a + a.dag()) ** 4


def rotating(t, w):
    return 0.3 * np.exp(1j * w * t)


def solve(H, psi=psi, args=None, e_ops=None, times=times, **options):
    run = sesolve(H, psi, times, args=args, e_ops=e_ops, options=tight | options)
    described = [run.solver, str(run.options), b"fastqm." in pickle.dumps(run.options)]
    return [*described, run.times, run.states, run.final_state, list(run.e_data.items())]


drive = [[sm[0], rotating], [sm[0].dag(), lambda t, w: np.conj(rotating(t, w))]]
watching = {"z": sz[2], "lower": sm[1], "norm": lambda t, ket: ket.norm(), "H": qutip.QobjEvo(H)}
feedback = {"ket": qutip.SESolver.StateFeedback(default=psi)}
x = np.linspace(-4, 4, 15)
results = {
    "states": solve(H),
    "averages": solve(H, e_ops=watching, store_final_state=True),
    "not normalised": solve(H.to("dia"), 2 * psi, e_ops=sz[0], method="vern7"),
    "rotating field": solve([H, *drive], args={"w": 2.0}, e_ops=sx),
    "few times": solve([H, *drive], args={"w": 2.0}, times=[0, 1]),
    "other methods": [
        solve([H, *drive], args={"w": 2}, method=m) for m in ("dop853", "lsoda", "vern7")
    ],
    "sampled": solve([H, [sx[1], np.cos(times)]], e_ops=sz),
    "QobjEvo": solve(qutip.QobjEvo([H, *drive], args={"w": 1.0}), args={"w": 3.0}, e_ops=sz),
    "function": solve(lambda t: H + t * sz[0], e_ops=sz),
    "feedback": solve([H, [sx[0], lambda t, ket: qutip.expect(sz[0], ket)]], args=feedback),
    "loss": solve(H - 0.1j * sm[0].dag() * sm[0], e_ops=sz),
    "propagator": solve(oscillator, qutip.qeye(30))[5],
    "oscillator": solve(oscillator, qutip.coherent(30, 3.0), e_ops=[a]),
    "mesolve": qutip.mesolve(H, psi, times, e_ops=[sz[0]], options=tight).expect,
    "saved": b"fastqm.compat" in pickle.dumps(sesolve(H, psi, times, e_ops=sz)),
    "lowest": H.eigenstates(eigvals=2, phase_fix=5),
    "highest": H.eigenstates(sparse=True, sort="high", eigvals=3, phase_fix=5),
    "energies": [H.eigenenergies(eigvals=3), H.eigenenergies(sort="high", eigvals=2)],
    "never asked": qutip.Qobj(H.data).eigenenergies(sparse=True, eigvals=2),
    "all energies": H.eigenenergies(),
    "groundstate": [oscillator.groundstate()[0], oscillator.groundstate()[1].proj()],
    "wigner": [qutip.wigner(qutip.coherent(30, 1 + 1j), x, x[:9], g=2), qutip.wigner(a, x, x)],
    "wigner by fft": qutip.wigner(qutip.thermal_dm(30, 1), x, x, method="fft"),
}
