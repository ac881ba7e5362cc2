"""The --plot option. Figures are made without pyplot, so they need no display."""

import argparse
import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

_SUFFIXES = ".png", ".pdf", ".svg"


def add_option(parser: argparse.ArgumentParser, picture: str) -> None:
    parser.add_argument("--plot", metavar="FILE", help=f"draw {picture}: {', '.join(_SUFFIXES)}")


def target(name: str | None, *taken: str | None) -> Path | None:
    """The file to draw in, checked before the work begins. It must not be one of `taken`."""
    if name is None:
        return None
    from fastqm.core import _files
    from fastqm.plot._canvas import require_matplotlib

    file = _files.writable("--plot", name, _SUFFIXES)
    if any(other and Path(other).expanduser().resolve() == file.resolve() for other in taken):
        raise ValueError(f"--plot would overwrite '{file}', which is in use; name another file")
    require_matplotlib()
    return file


@contextlib.contextmanager
def drawing(file: Path, title: str, rows: int = 1, columns: int = 1) -> Iterator[Any]:
    """Axes, or a flat array of them, whose figure replaces `file` if the block succeeds."""
    from matplotlib.figure import Figure

    from fastqm.core import _files

    figure = Figure(figsize=(2.5 + 3.7 * columns, 2 + 2.4 * rows), layout="constrained")
    figure.suptitle(title, parse_math=False, usetex=False)  # it may hold a user's text
    axes = figure.subplots(rows, columns, squeeze=False).ravel()
    yield axes if axes.size > 1 else axes[0]
    with _files.replacing(file) as stream:
        figure.savefig(stream, format=file.suffix[1:].lower(), dpi=150, bbox_inches="tight")
