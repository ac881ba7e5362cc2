"""A model's ground state over a range of fields."""

import csv
import io
from collections.abc import Callable, Iterable, Sized
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastqm.analysis._entanglement import entanglement_bytes, entropy_of
from fastqm.analysis._expect import correlations, correlations_bytes, magnetization
from fastqm.analysis._sectors import needs_search, proven_sector, sectors_of, with_sz_of
from fastqm.analysis._spectrum import lowest_levels
from fastqm.analysis._survey import Survey
from fastqm.core import _checks, _files, _progress, _text
from fastqm.sectors._sector import Family, Sector, format_version
from fastqm.spins._operator import SpinOperator
from fastqm.terms._terms import Terms

_FORMAT, _CSV_VERSION = "fastqm sweep", 1
MOST_FIELDS = 100_000
_PER_TERM = 600  # bytes of Python objects, as written and in normal form


@dataclass(frozen=True, eq=False, repr=False)
class Sweep:
    """One entry for each field."""

    fields: NDArray
    energies: NDArray
    gaps: NDArray | None
    """The second level minus the first, so 0 for a degenerate ground state."""
    magnetization: NDArray
    """Shape (fields, n, 3)."""
    correlations: NDArray
    """Shape (fields, n, n)."""
    entropies: NDArray
    """Of `sites`, in bits."""
    sites: list[int]
    sectors: list[Sector]
    """Where each ground state was found."""
    matvecs: int

    def save(self, path: _files.PathLike) -> None:
        """Write everything to a .json file, or a table with a row for each field to a .csv file."""
        file = _files.writable("path", path, (".csv", ".json"))
        if file.suffix.lower() == ".json":
            _files.save_json(file, _FORMAT, format_version(self.sectors), self.record())
            return
        columns = self.columns()
        columns |= {f"correlation_0_{k}": c for k, c in enumerate(self.correlations[:, 0].T)}
        columns["format_version"] = np.full(self.fields.size, _CSV_VERSION)
        text = io.StringIO()
        csv.writer(text).writerows([list(columns), *zip(*columns.values(), strict=True)])
        with _files.replacing(file) as stream:
            stream.write(text.getvalue().encode())

    def __repr__(self) -> str:
        columns = self.columns()
        rows = zip(*columns.values(), strict=True)
        return _text.table(list(columns), ([f"{round(v, 9) + 0:.9g}" for v in row] for row in rows))

    def columns(self) -> dict[str, NDArray]:
        """The quantities with one number for each field, by name."""
        means = dict(zip(("mx", "my", "mz"), self.magnetization.mean(axis=1).T, strict=True))
        gaps = {} if self.gaps is None else {"gap": self.gaps}
        return {
            "field": self.fields,
            "energy": self.energies,
            **gaps,
            **means,
            "entropy": self.entropies,
        }

    def record(self) -> dict[str, object]:
        """Everything, as a JSON file holds it."""
        return vars(self) | {"sectors": [sector.labels() for sector in self.sectors]}


def sweep(
    model: Callable[[float], SpinOperator],
    fields: ArrayLike,
    *,
    sites: Iterable[int] | None = None,
    gap: bool = True,
    symmetries: bool = True,
    tol: float | None = None,
    seed: int = 0,
    max_memory: int | str | None = None,
    progress: bool | None = None,
) -> Sweep:
    """Solve `model(b)` at each field, building bases once and starting each point from the last.

    A full-space model is solved over all its sectors, as by `spectrum`, unless `symmetries` is
    False. One in a sector stays there, and so does its gap. `gap=False` saves most of the work
    where a sector provably holds the ground state. The entropy is that of `sites`, by default the
    first half. The other keywords are those of `eigensolve`.

    >>> import fastqm as fq
    >>> sweep(lambda b: fq.ising(10, b), [0.2, 3.0]).gaps.round(3)
    array([0., 1.])
    """
    if not callable(model):
        raise TypeError(
            f"model must be a function such as lambda b: fq.ising(20, b), got {model!r}"
        )
    if isinstance(fields, Sized) and np.iterable(fields) and len(fields) > MOST_FIELDS:
        raise ValueError(f"fields must have at most {MOST_FIELDS:,} entries, got {len(fields):,}")
    values = np.array(_checks.array("fields", fields))
    if values.ndim != 1 or not values.size or values.dtype.kind == "c":
        raise ValueError(f"fields must be a non-empty list of real numbers, got {fields!r}")
    survey = Survey(remember=True, tol=tol, seed=seed, max_memory=max_memory, progress=False)
    operators = _operators(model, values.tolist(), survey)
    n = operators[0].basis.n
    chosen = _checks.indices("sites", range(n // 2) if sites is None else sites, n)
    shared, points = _shared_sectors(operators) if symmetries else [], []
    with _progress.bar(progress, "sweep", values.size, "field") as bar:
        while operators:  # each is dropped, with its tables, once it is solved
            points.append(_point(survey, operators.pop(0), gap, shared, chosen))
            bar.update()
    sectors, *columns = zip(*points, strict=True)
    energies, gaps, means, pairs, entropies = map(np.array, columns)
    results = energies, gaps if gap else None, means, pairs, entropies
    return Sweep(values, *results, chosen, list(sectors), survey.matvecs)


def _operators(
    model: Callable[[float], SpinOperator], fields: list[float], survey: Survey
) -> list[SpinOperator]:
    """The model at each field, with room reserved for these and for the results."""
    operators: list[SpinOperator] = []
    for b in fields:
        operators.append(H := model(b))
        if not isinstance(H, SpinOperator):
            raise TypeError(f"model must return a spin operator, got {type(H).__name__}")
        if H.basis.dims != operators[0].basis.dims:
            raise ValueError(f"model must keep its n and spin, but at {b} it is in {H.basis}")
        H.vector_space.require_whole("sweep()")
        each = _PER_TERM * len(H.strings) + 2 * 8 * H.basis.n * (H.basis.n + 3)
        if each * len(fields) > survey.reserved:
            survey.reserved = each * len(fields)
            survey.require(0, f"holding the model at {len(fields):,} fields", "use fewer of them")
    return operators


def _shared_sectors(operators: list[SpinOperator]) -> list[Family]:
    """The sectors of the symmetries that hold at every field, which a random mixture has.

    An extra symmetry at one field, as in the Ising model at b = 0, would pick another of the
    degenerate ground states there and put a spike into the curves.
    """
    whole = [H for H in operators if H.basis.sector is None]
    weights = np.random.default_rng(0).uniform(1, 2, len(whole))
    mixture = sum((weight * H.terms for weight, H in zip(weights, whole, strict=True)), Terms())
    return sectors_of(whole[0].like(mixture, None)) if whole else []


def _point(
    survey: Survey, H: SpinOperator, gap: bool, shared: list[Family], sites: list[int]
) -> tuple:
    if gap and H.shape[0] == 1:
        raise ValueError(f"{H.basis} has a single state and no gap; pass gap=False")
    count, splitting = 1, np.nan
    if H.basis.sector or not shared:
        sector, count = H.basis.sector or Sector(), 1 + gap
    else:
        keeps_sz = shared[0].sector.sz is not None
        proven = None if gap else proven_sector(H)
        if proven is not None and proven.sz is not None and not keeps_sz:
            proven = None
        if proven is None or needs_search(H, proven):
            if not keeps_sz:  # then the entropy is as large in any sector: refuse before the search
                _require_observables(survey, survey.restrict(H, shared[0].sector), sites)
            levels = lowest_levels(survey, H, 1 + gap, with_sz_of(proven, shared))
            sector, splitting = levels.sectors[0], np.ptp(levels.energies)
        else:
            sector = proven
    operator = survey.restrict(H, sector)
    _require_observables(survey, operator, sites)
    result = survey.solve(operator, count, vectors=True)
    energies, psi = result.energies, result.states[:, 0].copy()
    del result  # and with it the solver's other vectors
    _require_observables(survey, operator, sites)  # again, for what the survey now remembers
    state = psi, operator.basis
    observed = magnetization(*state), correlations(*state), entropy_of(*state, sorted(sites))
    return sector, energies[0], np.ptp(energies) if count > 1 else splitting, *observed


def _require_observables(survey: Survey, H: SpinOperator, sites: list[int]) -> None:
    """Make room for the observables, beside the state and the tables of H."""
    held = H.shape[0] * H.dtype.itemsize + H.held_bytes() + H.workspace_bytes()
    job = f"the entropy of {len(sites)} of {H.basis.n} sites"
    needed = entanglement_bytes(H.basis, len(sites), H.dtype)
    survey.require(held + needed, job, "take the entropy of fewer sites")
    needed = correlations_bytes(H.basis, H.dtype)
    survey.require(held + needed, "measuring correlations", "use a shorter spin")
