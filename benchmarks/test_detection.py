"""Detection and the dry run at 48 sites, from the start of Python."""

import pytest

from fastqm.bench._case import best_time
from fastqm.bench.cases.lattices import CLUSTERS, dry_run


@pytest.mark.parametrize("name", CLUSTERS)
def test_a_dry_run_takes_under_two_seconds(name):
    seconds, _ = best_time(lambda: dry_run(CLUSTERS[name]))
    assert seconds < 2
