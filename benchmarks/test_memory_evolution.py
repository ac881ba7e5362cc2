"""`evolve` holds at most six complex vectors, its result included."""

import pytest

from fastqm.bench._peak import peak_memory

SETUP = """
def run(n):
    H, field = fq.ising(n, 1), fq.SpinOperator(fq.sx(0), n)
    psi = np.full(2**n, (1 + 1j) / 2 ** ((n + 1) / 2))
    psi[0] *= -1
    return lambda: {call}
run(14)()
job = run(22)
"""
CALLS = {
    "final state": "fq.evolve(H, psi, [4])",
    "observables": "fq.evolve(H, psi, np.linspace(0, 1, 9), observables=[field, H])",
    "imaginary": "fq.evolve(H, psi, [0.5, 2], observables=[H], imaginary=True)",
    "driven": "fq.evolve([H, (field, np.cos)], psi, [0.1], observables=[H], tol=1e-6, max_step=1)",
}


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_vectors_held(call):
    _, extra = peak_memory("job()", SETUP.format(call=call))
    vectors = extra / (16 * 2**22)
    print(f"\n{vectors:.2f} vectors")
    assert round(vectors, 1) <= 6
