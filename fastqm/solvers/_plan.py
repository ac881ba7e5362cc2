"""Choose an eigensolver, and share out the memory budget."""

from dataclasses import dataclass
from typing import Any

from fastqm._operator import Operator

_TINY = 256
_ARCHIVE = 160  # Lanczos vectors worth keeping; with room for fewer, most runs would outgrow them
_ARCHIVE_BYTES = {False: 3 << 29, True: 1 << 27}  # by whether products are cheap
_SHORTCUT_BYTES = 1 << 27


@dataclass(frozen=True)
class Plan:
    method: str
    needed: int
    """The bytes without which the method cannot run."""
    basis: int = 0
    """The size of the restarted method's basis."""
    archive: int = 0
    """How many Lanczos vectors are kept to spare the second pass."""
    stored: int = 0
    """The bytes that the operator may spend on storing its matrix."""
    shortcut: bool = False
    """Whether two more vectors are spent on shortening the second pass."""


def plan(operator: Operator, k: int, vectors: bool, max_memory: Any, resumable: bool) -> Plan:
    """The fastest method that fits; if none does, the one that needs the least memory."""
    dimension = operator._dimension
    vector = operator._largest_part * operator.dtype.itemsize
    own = operator._workspace()

    stiff = operator._preconditioner() is not None
    tiny = dimension <= (400 + 10 * k if stiff else _TINY) or 5 * k > dimension

    options = []
    if tiny and not (operator._distributed or resumable):
        options.append(Plan("dense", own + (2 * dimension + k) * vector))
        if dimension <= _TINY and max_memory is None:
            return options[0]  # asking how much is free would take longer than solving
    budget = operator._ranks.budget(max_memory)
    if stiff and 5 * k <= dimension and not resumable:
        from fastqm.solvers._preconditioned import vectors_needed

        options.append(Plan("preconditioned", own + vectors_needed(k) * vector))
    if k > 1 and not resumable:
        basis = min(2 * k + 16, dimension - 1, (budget - own) // vector - k - 2)
        if basis >= k + 8:
            options.append(Plan("restarted Lanczos", own + (basis + k + 2) * vector, basis))
    count = k + 2 if vectors or k > 1 else 2
    options.append(Plan(f"Lanczos in {count} vectors", own + count * vector))
    fitting = [option for option in options if option.needed <= budget]
    best = fitting[0] if fitting else min(options, key=lambda option: option.needed)
    if best.method in ("dense", "preconditioned"):
        return best

    # A limit that the user set may be used up, but for a margin; free memory only by half.
    usable = budget // 2 if max_memory is None else budget * 9 // 10 - operator._held()
    spare = max(usable - best.needed, 0)
    stored = min(operator._storable(), spare)
    room = min(spare - stored, _ARCHIVE_BYTES[operator._is_cheap]) // vector
    if best is options[-1] and count > 2 and not resumable and room >= _ARCHIVE:
        return Plan("Lanczos, vectors kept", best.needed, 0, min(room, 4 * _ARCHIVE), stored)
    affordable = 2 * vector <= min(spare - stored, _SHORTCUT_BYTES)
    if count == 3 and affordable and not (resumable or operator._distributed):
        return Plan("Lanczos in 5 vectors", best.needed, 0, 0, stored, shortcut=True)
    return Plan(best.method, best.needed, best.basis, 0, stored)
