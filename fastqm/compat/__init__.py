"""Stand-ins for calls of SciPy, QuSpin and QuTiP: change one line or none, and wait less."""

import importlib
import warnings

import lazy_loader

from fastqm.compat._install import unknown_version

_lazily, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

# Subclasses of QuSpin's own, and where that keeps them. `import *` must work without it.
_QUSPIN = {
    "hamiltonian": "quspin.operators",
    "quantum_operator": "quspin.operators",
    "spin_basis_1d": "quspin.basis",
    "spin_basis_general": "quspin.basis",
}
__all__ = [name for name in __all__ if name not in _QUSPIN]


def __getattr__(name: str) -> object:
    if name in _QUSPIN:
        home = importlib.import_module(_QUSPIN[name])
        if (note := unknown_version("quspin")) is not None:
            warnings.warn(note, stacklevel=2)
            return getattr(home, name)
    return _lazily(name)
