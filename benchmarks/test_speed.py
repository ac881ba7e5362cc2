"""Every speed target, as a ratio of times from one run."""

import pytest

from fastqm.bench._case import best_time
from fastqm.bench._catalogue import all_cases
from fastqm.bench._run import HEADER, cells, compare
from fastqm.core._text import table

CASES = [
    pytest.param(case, id=f"{topic}: {case.name}")
    for topic, cases in all_cases().items()
    for case in cases
]


@pytest.mark.timeout(3600)
@pytest.mark.parametrize("case", CASES)
def test_speed(benchmark, case):
    job = case.prepare()
    _, answer = best_time(job, 0)
    benchmark(job)
    del job
    comparisons = compare(case, ours=(benchmark.stats.stats.min, answer))
    benchmark.extra_info.update({item.rival: item.speedup for item in comparisons})
    print(f"\n{table(HEADER, cells(comparisons))}")
    assert not [item for item in comparisons if item.missed]
