"""Find the cases of all topics."""

import importlib
import pkgutil

from fastqm.bench import cases
from fastqm.bench._case import Case


def all_cases() -> dict[str, list[Case]]:
    """The cases of every topic."""
    names = [module.name for module in pkgutil.iter_modules(cases.__path__)]
    return {name: importlib.import_module(f"{cases.__name__}.{name}").CASES for name in names}
