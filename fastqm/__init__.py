"""Compiled, matrix-free kernels for quantum mechanics.

The public names are listed in `__init__.pyi`; each is imported when it is first used.
"""

import importlib

import lazy_loader

__version__ = "0.1.0"
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def load_ipython_extension(shell: object) -> None:
    """`%load_ext fastqm`: serve the notebook's large SciPy, QuSpin and QuTiP calls."""
    importlib.import_module("fastqm.compat").install()


def unload_ipython_extension(shell: object) -> None:
    importlib.import_module("fastqm.compat").uninstall()
