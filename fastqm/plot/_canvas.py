"""What all plots share. matplotlib is imported only once something is drawn."""

from types import UnionType
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from fastqm.core import _checks

if TYPE_CHECKING:
    import matplotlib.axes

Axes: TypeAlias = "matplotlib.axes.Axes"

COORDINATES = "$x$", "$y$", "$z$"


def require_matplotlib() -> None:
    try:
        import matplotlib  # noqa: F401
    except ImportError as error:
        raise ImportError(
            f"plots need matplotlib ({error}); install the plot extra: pip install matplotlib"
        ) from None


def require_result(name: str, value: object, kind: type | UnionType | tuple, source: str) -> None:
    if not isinstance(value, kind):
        raise TypeError(f"{name} must be the result of {source}, got {type(value).__name__}")


def labelled(ax: "Axes | None", xlabel: str, ylabel: str) -> Axes:
    """`ax`, or the axes of a new figure. Call it after the checks, so that errors draw nothing."""
    require_matplotlib()
    from matplotlib.axes import Axes

    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.figure(layout="compressed").add_subplot()
    elif not isinstance(ax, Axes):
        raise TypeError(f"ax must be one matplotlib Axes, such as axes[0], got {type(ax).__name__}")
    ax.set(xlabel=xlabel, ylabel=ylabel)
    return ax


def colour_limit(limit: float | None, values: NDArray) -> float:
    """The end of a colour scale: the user's `limit`, or else the largest magnitude."""
    if limit is not None:
        return _checks.positive("limit", limit)
    return float(max(values.max(), -values.min())) or 1.0


def heat_map(ax: Axes, x: NDArray, y: NDArray, values: NDArray, **colours: Any) -> Any:
    """Draw `values[iy, ix]`, each centered on its point. The points may come in any order."""
    (x, columns), (y, rows) = (np.unique(points, return_index=True) for points in (x, y))
    values = values[np.ix_(rows, columns)]
    if not (_is_even(x) and _is_even(y)):
        return ax.pcolormesh(_edges(x), _edges(y), values, rasterized=True, **colours)
    # An image is much faster than a mesh, and shows no moire where fringes are finer than pixels.
    (left, right), (bottom, top) = _edges(x)[[0, -1]], _edges(y)[[0, -1]]
    return ax.imshow(
        values,
        extent=(left, right, bottom, top),
        origin="lower",
        aspect="auto",
        interpolation="bilinear",
        interpolation_stage="data",
        **colours,
    )


def add_colorbar(ax: Axes, artist: Any, label: str) -> None:
    """A bar as high as the axes and of a fixed width, whatever their aspect ratio."""
    from matplotlib.transforms import ScaledTranslation, blended_transform_factory

    fractions: Any = ax.transAxes
    inches_from_right = ax.figure.dpi_scale_trans + ScaledTranslation(1, 0, fractions)
    beside = blended_transform_factory(inches_from_right, fractions)
    ax.figure.colorbar(artist, cax=ax.inset_axes((0.1, 0, 0.14, 1), transform=beside), label=label)


def add_legend(ax: Axes) -> None:
    """Beside the axes, where it hides no data."""
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)


def _is_even(points: NDArray) -> bool:
    steps = np.diff(points)
    return bool(np.allclose(steps, steps[:1], rtol=1e-6, atol=0))


def _edges(points: NDArray) -> NDArray:
    if points.size == 1:
        return points + np.array([-0.5, 0.5])
    padded = np.pad(points, 1, "reflect", reflect_type="odd")
    return (padded[:-1] + padded[1:]) / 2
