"""Time cases against their rivals, and put the results in words."""

from collections.abc import Iterable
from dataclasses import dataclass

from fastqm.bench._case import Case, best_time, check_answers

HEADER = ("case", "fastqm", "against", "its time", "result", "target")


@dataclass(frozen=True)
class Comparison:
    case: str
    seconds: float
    rival: str
    rival_seconds: float | None
    """None if the rival is not installed."""
    yardstick: bool
    """Whether the rival is a limit to approach, not a competitor."""
    target: float | None

    @property
    def speedup(self) -> float | None:
        return self.rival_seconds and self.rival_seconds / self.seconds

    @property
    def missed(self) -> bool:
        return bool(self.target and self.speedup and self.speedup < self.target)


def compare(case: Case, seconds: float = 1.0, ours: tuple | None = None) -> list[Comparison]:
    """Time each side for about `seconds`, checking that the answers agree.

    `ours` is fastqm's time and answer, if they have been measured already.
    """
    time, answer = ours or best_time(case.prepare(), seconds)
    comparisons = []
    for rival in case.rivals:
        theirs = None
        if rival.installed:
            theirs, their_answer = best_time(rival.prepare(), seconds)
            check_answers(case, answer, rival, their_answer)
        yardstick = rival.name == "stream pass"
        comparisons.append(Comparison(case.name, time, rival.name, theirs, yardstick, rival.target))
    return comparisons


def cells(comparisons: Iterable[Comparison]) -> list[tuple[str, ...]]:
    """Table rows under `HEADER`; a case is named on its first row only."""
    rows: list[tuple[str, ...]] = []
    previous = None
    for item in comparisons:
        ours = (item.case, duration(item.seconds)) if item.case != previous else ("", "")
        previous, target = item.case, ""
        if item.target:
            target = f"{1 / item.target:.3g} passes" if item.yardstick else f"{item.target:g}x"
        if item.rival_seconds is None or item.speedup is None:
            rows.append((*ours, item.rival, "", "not installed", target))
            continue
        if item.yardstick:
            result = f"{1 / item.speedup:.2g} passes"
        elif item.speedup >= 1:
            result = f"{_figures(item.speedup)}x faster"
        else:
            result = f"{_figures(1 / item.speedup)}x slower"
        theirs = item.rival, duration(item.rival_seconds)
        rows.append((*ours, *theirs, result, target + ", missed" * item.missed))
    return rows


def duration(seconds: float) -> str:
    scale, unit = (1, "s") if seconds >= 1 else (1e3, "ms") if seconds >= 1e-3 else (1e6, "us")
    return f"{_figures(seconds * scale)} {unit}"


def _figures(value: float) -> str:
    return f"{value:.0f}" if value >= 20 else f"{value:.1f}"
