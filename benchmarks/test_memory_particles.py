"""Large pairs and spinors are solved within their memory targets."""

import pytest

from fastqm.bench._peak import peak_memory

BOSONS = """
H = fq.two_particles(fq.Box(1000, 1), contact=5, statistics="bosons")
assert 15.231 < fq.eigensolve(H).energies[0] < 15.234  # just above the limit of a fine grid
"""
RASHBA = """
H = fq.rashba(fq.Box((512, 512), 1, centered=True), 20, 1)
assert np.allclose(fq.eigensolve(H, 4).energies, [-45.908, -45.906, -45.824, -45.824], atol=0.01)
"""


@pytest.mark.parametrize(("code", "limit"), [(BOSONS, 1), (RASHBA, 2)], ids=["bosons", "rashba"])
def test_peak_memory(code, limit):
    gibibytes = peak_memory(code)[0] / 2**30
    print(f"\npeak {gibibytes:.2f} GiB (target {limit})")
    assert gibibytes < limit
