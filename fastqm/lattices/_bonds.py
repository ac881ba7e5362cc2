"""Lists of bonds, and other libraries' graphs as such lists."""

import numbers
from collections.abc import Iterable


class Bonds(list):
    """A list of bonds that remembers its lattice, so that a model's levels get its labels."""

    def __init__(self, bonds: Iterable[tuple] = (), lattice: object = None) -> None:
        super().__init__(bonds)
        self.lattice = lattice

    def __add__(self, other: list) -> "Bonds":
        return Bonds(list(self) + other, self.lattice)

    def __radd__(self, other: list) -> "Bonds":
        return Bonds(other + list(self), self.lattice)


def edges_of(graph: object, n: int) -> list[tuple] | None:
    """The bonds of a networkx or NetKet graph on n sites, or None if it is neither.

    Nodes that are all numbers below n are the sites. Any others are numbered in the graph's order.
    """
    if not callable(edges := getattr(graph, "edges", None)):
        return None
    if (count := getattr(graph, "n_nodes", None)) is not None:  # NetKet
        _require_count(count, n)
        return [tuple(edge) for edge in edges()]
    if not (hasattr(graph, "is_directed") and hasattr(graph, "nodes")):
        return None
    if graph.is_directed():
        raise ValueError("bonds is a directed graph; pass graph.to_undirected()")
    sites = {node: node for node in graph.nodes}
    if not all(isinstance(node, numbers.Integral) and 0 <= int(node) < n for node in sites):
        _require_count(len(sites), n)
        sites = {node: site for site, node in enumerate(sites)}
    return [(sites[a], sites[b], weight) for a, b, weight in edges(data="weight", default=1.0)]


def _require_count(count: int, n: int) -> None:
    if count != n:
        raise ValueError(f"bonds is a graph of {count} nodes, but n is {n}; pass n={count}")
