from ._errors import ConvergenceError as ConvergenceError
from ._operator import Operator as Operator
from ._threads import get_threads as get_threads
from ._threads import set_threads as set_threads
from .angular import spin_matrices as spin_matrices
from .evolution import Evolution as Evolution
from .evolution import evolve as evolve

__version__: str
from .box import Box as Box
