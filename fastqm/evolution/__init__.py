"""Time evolution under static and driven Hamiltonians."""

from fastqm.evolution._evolve import evolve
from fastqm.evolution._result import Evolution

__all__ = ["Evolution", "evolve"]
