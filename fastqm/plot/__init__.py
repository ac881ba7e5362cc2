"""Pictures of fastqm's results. They need matplotlib, which comes with the `plot` extra.

Each function draws on the axes `ax`, by default those of a new figure, and returns them.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
