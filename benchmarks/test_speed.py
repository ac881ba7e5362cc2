"""Every speed target, as a ratio of times from one run."""

import pytest

from fastqm.bench._case import all_cases, best_time, check_answers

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
    ours = benchmark.stats.stats.min
    del job
    missed = []
    for rival in case.rivals:
        if not rival.installed:
            print(f"\n{case.name}: {rival.name} is not installed")
            continue
        theirs, their_answer = best_time(rival.prepare())
        check_answers(case, answer, rival, their_answer)
        ratio = benchmark.extra_info[rival.name] = theirs / ours
        line = f"{case.name}: {ours:.4g} s, {rival.name} {theirs:.4g} s, ratio {ratio:.3g}"
        print(f"\n{line} (target {rival.target and round(rival.target, 3)})")
        if rival.target and ratio < rival.target:
            missed.append(line)
    assert not missed
