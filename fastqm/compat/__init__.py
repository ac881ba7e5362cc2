"""Stand-ins for calls of SciPy, QuSpin and QuTiP: change one line, and get the answer sooner."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
