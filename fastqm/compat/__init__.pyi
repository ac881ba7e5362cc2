from ._eigsh import eigsh as eigsh
from ._expm import expm_multiply as expm_multiply
from ._quspin import from_quspin as from_quspin
from ._qutip import from_qutip as from_qutip
from ._qutip import to_qutip as to_qutip
from ._wigner import wigner as wigner
