"""Progress bars on standard error."""

import sys
from typing import Self

muted = False
"""Set on every MPI rank but the first."""


class Bar:
    """What fastqm uses of a tqdm bar. This class itself is a bar that is switched off."""

    n = 0
    total: float | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        return None

    def update(self, steps: float = 1) -> None:
        return None

    def set_postfix_str(self, text: str, refresh: bool = True) -> None:
        return None


def bar(progress: bool | None, label: str, total: float | None = None, unit: str = "step") -> Bar:
    """A tqdm bar. With `progress=None` it shows on a terminal only, and after two seconds."""
    terminal = sys.stderr is not None and sys.stderr.isatty()
    if muted or not (terminal if progress is None else progress):
        return Bar()
    from tqdm import tqdm

    return tqdm(desc=label, total=total, unit=unit, delay=0 if progress else 2, leave=False)
