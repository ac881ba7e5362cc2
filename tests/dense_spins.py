"""Slow, independent references for spin lattices: Kronecker products and closed forms."""

import functools

import numpy as np
import scipy.optimize
import scipy.sparse

import fastqm as fq


def local_matrices(spin):
    m = np.arange(spin, -spin - 1, -1)
    up = np.diag(np.sqrt(spin * (spin + 1) - m[1:] * (m[1:] + 1)), 1)
    return {"sp": up, "sm": up.T, "sx": (up + up.T) / 2, "sy": (up - up.T) / 2j, "sz": np.diag(m)}


def matrix(products, n, spin=0.5):
    """The sparse matrix of [(coefficient, [(name, site), ...]), ...]."""
    local, levels = local_matrices(spin), round(2 * spin + 1)
    total = scipy.sparse.csr_array((levels**n, levels**n), dtype=complex)
    for coefficient, factors in products:
        sites = [np.eye(levels)] * n
        for name, site in factors:
            sites[site] = sites[site] @ local[name]
        kron = functools.partial(scipy.sparse.kron, format="csr")
        total = total + coefficient * functools.reduce(kron, map(scipy.sparse.csr_array, sites))
    return total


def terms(products):
    return sum(
        functools.reduce(lambda t, f: t * getattr(fq, f[0])(f[1]), factors, coefficient)
        for coefficient, factors in products
    )


def random_products(rng, n, count, real=False, longest=4):
    names = ["sx", "sz", "sp", "sm"] + ["sy"] * (not real)
    return [
        (
            rng.normal() + (0 if real else 1j * rng.normal()),
            [(rng.choice(names), rng.integers(n)) for _ in range(rng.integers(longest + 1))],
        )
        for _ in range(count)
    ]


def random_vector(rng, size, dtype=complex):
    vector = rng.normal(size=size) + (
        1j * rng.normal(size=size) if np.dtype(dtype).kind == "c" else 0
    )
    return (vector / np.linalg.norm(vector)).astype(dtype)


def ising_ring_energy(n, b):
    """Free fermions."""
    return -np.sqrt(1 + b * b - 2 * abs(b) * np.cos(np.pi * (2 * np.arange(n) + 1) / n)).sum() / 4


def heisenberg_ring_energy(n):
    """The Bethe ansatz, for even n."""
    numbers = np.arange(n // 2) - (n // 2 - 1) / 2

    def equations(x):
        return n * np.arctan(x) - np.pi * numbers - np.arctan((x[:, None] - x) / 2).sum(axis=1)

    roots = scipy.optimize.root(equations, np.tan(np.pi * numbers / n), tol=1e-14).x
    return n / 4 - np.sum(2 / (1 + roots**2))
