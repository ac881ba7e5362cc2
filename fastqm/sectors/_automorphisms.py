"""The site permutations that leave an operator unchanged, whatever the numbering of its sites."""

import functools
import importlib.machinery
import importlib.util
import sys
import threading
from collections import defaultdict
from types import ModuleType

from fastqm.sectors._commute import negligible, permuted
from fastqm.sectors._permutations import Perm, compose, reflection, translation
from fastqm.terms._strings import String, Strings, size_of

Colours = dict[String, tuple[int, ...]]
"""Strings that a symmetry may exchange have the same colour."""

_LOADING = threading.Lock()


def coloured(strings: Strings, levels: int) -> Colours:
    """One colour for coefficients that are equal up to rounding, and none for a negligible one."""
    noise = negligible(strings, levels) / 2
    kinds: dict[tuple, list[String]] = defaultdict(list)
    for string, value in strings.items():
        if string and size_of(string, value, levels) > noise:
            kinds[tuple(sorted(factor[1:] for factor in string))].append(string)
    colours: Colours = {}
    for number, (_, members) in enumerate(sorted(kinds.items())):
        width = noise / size_of(members[0], 1, levels)
        real = _clusters([strings[string].real for string in members], width)
        imaginary = _clusters([strings[string].imag for string in members], width)
        for string in members:
            colours[string] = number, real[strings[string].real], imaginary[strings[string].imag]
    return colours


def keeps(colours: Colours, perm: Perm) -> bool:
    return all(colours.get(permuted(string, perm)) == colour for string, colour in colours.items())


def automorphisms(colours: Colours, n: int) -> list[Perm]:
    """Generators of all the symmetries. Chains, whose candidates are few, need no library."""
    if not _is_chain(colours, n) and (library := _igraph()):
        return _of_graph(library, colours, n)
    shifts = (translation(n, steps) for steps in range(1, n) if n % steps == 0)
    mirrors = (compose(translation(n, steps), reflection(n)) for steps in range(n))
    firsts = [next((p for p in perms if keeps(colours, p)), None) for perms in (shifts, mirrors)]
    return [perm for perm in firsts if perm]


def _clusters(values: list[float], width: float) -> dict[float, int]:
    numbers, number, first = {}, 0, min(values)
    for value in sorted(values):
        if value - first > width:
            number, first = number + 1, value
        numbers[value] = number
    return numbers


def _is_chain(colours: Colours, n: int) -> bool:
    """Whether all two-site terms, or those of one colour, join just the sites i and i + 1."""
    pairs: dict[tuple[int, ...], set[tuple[int, int]]] = defaultdict(set)
    for string, colour in colours.items():
        if len(string) == 2:
            for key in (colour, ()):
                pairs[key].add((string[0][0], string[1][0]))
    path = {(i, i + 1) for i in range(n - 1)}
    return n < 3 or any(joined in (path, path | {(0, n - 1)}) for joined in pairs.values())


def _of_graph(library: ModuleType, colours: Colours, n: int) -> list[Perm]:
    """The graph has a vertex for each site, factor and string, and joins them in that order."""
    factors = sorted({factor for string in colours for factor in string})
    vertex = {factor: n + number for number, factor in enumerate(factors)}
    edges = [(factor[0], vertex[factor]) for factor in factors]
    for number, string in enumerate(colours, n + len(factors)):
        edges += [(vertex[factor], number) for factor in string]
    kinds = [()] * n + [factor[1:] for factor in factors] + list(colours.values())
    numbers = {kind: number for number, kind in enumerate(dict.fromkeys(kinds))}
    graph = library.GraphBase(len(kinds), edges)
    return [tuple(perm[:n]) for perm in graph.automorphism_group(color=[numbers[k] for k in kinds])]


@functools.cache
def _igraph() -> ModuleType | None:
    """igraph's compiled core, or None on a Python that it has no wheel for.

    `import igraph` also imports pyplot, which takes longer than all the rest of a dry run.
    """
    name = "igraph._igraph"
    with _LOADING:
        if "igraph" not in sys.modules and name not in sys.modules:
            if (package := importlib.util.find_spec("igraph")) is None:
                return None
            spec = importlib.machinery.PathFinder.find_spec(
                name, package.submodule_search_locations
            )
            if spec and spec.loader:
                core = importlib.util.module_from_spec(spec)
                spec.loader.exec_module(core)
                sys.modules[name] = core
    return sys.modules.get(name) or importlib.import_module("igraph")
