"""QuSpin's spin bases, which list their states only when something asks for them.

Until then a basis knows its dimension, from fastqm's count of the sector, and has the attributes
that QuSpin's checks of an operator read.
"""

import functools
import math
import sys
import threading
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, SupportsIndex

import quspin.basis

from fastqm.compat import _calls
from fastqm.compat._calls import Declined

if TYPE_CHECKING:
    from fastqm.compat._blocks import Block

catching_up = threading.RLock()
"""Held while work that was put off is done, so that threads can share an object."""

_CHAIN, _GENERAL = quspin.basis.spin_basis_1d, quspin.basis.spin_basis_general
_INITIALISE = {peer: _calls.unpatched(peer.__init__) for peer in (_CHAIN, _GENERAL)}
_FOR_CHECKS = "_sps", "_pauli", "_allowed_ops", "_operators", "_check_herm", "_blocks"

_Plan = tuple["Block", dict[str, Any], Callable[[], object]]
"""The block, the attributes to begin with, and a function that makes QuSpin's own basis."""


class StandsFor(type):
    """A class that takes QuSpin's own objects for its instances, as a changed import requires."""

    def __instancecheck__(cls, instance: object) -> bool:
        peer = vars(cls).get("_peer")
        return isinstance(instance, peer) if peer else super().__instancecheck__(instance)


class _Unlisted:
    _peer: type

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") and not name.endswith("_"):
            # Named by its class, which another thread may have changed by now.
            _Unlisted._list(self, sys._getframe(1).f_code.co_name)
        return object.__getattribute__(self, name)

    def __reduce_ex__(self, protocol: SupportsIndex) -> Any:
        _Unlisted._list(self, "a pickle or copy")
        return object.__reduce_ex__(self, protocol)

    def _list(self, reason: str) -> None:
        with catching_up:
            if (make := vars(self).get("_make")) is not None:
                with _calls.Call("list the states", "QuSpin") as call:
                    call.remarks = [f"needed by {reason}"]
                    vars(self).update(vars(make()))
                del vars(self)["_make"]
                self.__class__ = self._peer


def _plain(peer: type, *args: Any, **kwargs: Any) -> Any:
    basis: object = object.__new__(peer)
    _INITIALISE[peer](basis, *args, **kwargs)
    return basis


def _chain(
    L: int,
    Nup: int | None = None,
    m: float | None = None,
    S: str = "1/2",
    pauli: int = 1,
    **labels: Any,
) -> _Plan:
    used = {name for name, value in labels.items() if value is not None}
    if used - {"kblock", "pblock", "zblock", "a"}:
        raise Declined("fastqm has no sector for this block")
    order = (L // (labels.get("a") or 1) if "kblock" in used else 1) << len(used - {"kblock", "a"})
    _require_large(L, Nup, m, S, order)
    # The one state with all spins up makes a basis with the same checks, at no cost.
    twin = _plain(_CHAIN, L, -1, None, S, pauli, check_z_symm=False, **labels)
    known = {name: vars(twin)[name] for name in (*_FOR_CHECKS, "_L", "_blocks_1d")}
    del known["_blocks"]["check_z_symm"], known["_blocks_1d"]["check_z_symm"]
    known["_check_pcon"] = Nup is not None or m is not None
    from fastqm.compat._blocks import sector_block

    if (block := sector_block(L, Nup, m, S, pauli, **labels)) is None:
        raise Declined("fastqm has no sector for this block")
    return block, known, functools.partial(_plain, _CHAIN, L, Nup, m, S, pauli, **labels)


def _general(
    N: int,
    Nup: int | None = None,
    m: float | None = None,
    S: str = "1/2",
    pauli: int = 1,
    Ns_block_est: int | None = None,
    make_basis: bool = True,
    block_order: list[str] | None = None,
    **labels: Any,
) -> _Plan:
    if not make_basis:
        raise Declined("make_basis=False")
    _require_large(N, Nup, m, S, 1)
    twin = _plain(_GENERAL, N, Nup, m, S, pauli, Ns_block_est, False, block_order, **labels)

    def made(estimate: int | None = None) -> object:
        twin.make(estimate)
        return twin

    try:  # The twin has given its warnings, so it must also serve if fastqm does not.
        _require_large(N, Nup, m, S, math.prod(twin._pers.tolist()))
        from fastqm.compat._blocks import block_of

        block = block_of(twin)
        size = block.basis.dimension
    except (Declined, ValueError, MemoryError) as reason:
        raise _Built(str(reason), made()) from None
    known = {name: vars(twin)[name] for name in (*_FOR_CHECKS, "_N", "_maps_dict", "_check_pcon")}
    return block, known, functools.partial(made, size + 1)


class _Built(Declined):
    def __init__(self, reason: str, basis: object) -> None:
        super().__init__(reason)
        self.basis = basis


def _require_large(n: int, ups: object, m: float | None, spin: str, order: int) -> None:
    levels = int(spin.removesuffix("/2")) * (1 if spin.endswith("/2") else 2) + 1
    if m is not None and ups is None and abs(m) <= (levels - 1) / 2:
        ups, m = int((m + (levels - 1) / 2) * n), None
    fits = ups is None or (type(ups) is int and 0 <= ups <= n * (levels - 1))
    if type(n) is not int or m is not None or not fits:
        raise Declined("not a single filling")
    if not isinstance(ups, int):
        states = levels**n
    else:  # by inclusion and exclusion of the sites that hold too much
        counts = (
            (-1) ** j * math.comb(n, j) * math.comb(ups - j * levels + n - 1, n - 1)
            for j in range(ups // levels + 1)
        )
        states = sum(counts)
    if states < order * _calls.least(_calls.SMALL):
        raise Declined("small")


def _constructor(peer: type, plan: Callable[..., _Plan]) -> Callable[..., None]:
    """An `__init__` for QuSpin's class and for our subclass alike."""

    def start(basis: Any, *args: Any, **kwargs: Any) -> None:
        try:
            block, known, make = plan(*args, **kwargs)
        except _Built as built:
            vars(basis).update(vars(built.basis))
            raise
        vars(basis).update(known, _Ns=block.basis.dimension, _make=make)
        from fastqm.compat._blocks import known_blocks

        basis.__class__, known_blocks[basis] = _OWN[peer], block
        _calls.note("states counted, not listed")

    @functools.wraps(_INITIALISE[peer])
    def __init__(self: Any, *args: Any, **kwargs: Any) -> None:
        with _calls.Call(peer.__name__, "QuSpin") as call:
            if type(self) in (peer, _OWN[peer]):
                self.__class__ = peer
                call.attempt(start, self, *args, **kwargs)
            try:
                if "_Ns" not in vars(self):
                    _INITIALISE[peer](self, *args, **kwargs)
            except BaseException as error:
                error.__traceback__ = _calls.below(error)
                raise

    return __init__


class spin_basis_1d(_Unlisted, _CHAIN, metaclass=StandsFor):  # type: ignore[misc, valid-type]
    """QuSpin's `spin_basis_1d`, which lists its states only if something needs them."""

    _peer = _CHAIN
    __init__ = _constructor(_CHAIN, _chain)


class spin_basis_general(_Unlisted, _GENERAL, metaclass=StandsFor):  # type: ignore[misc, valid-type]
    """QuSpin's `spin_basis_general`, which lists its states only if something needs them."""

    _peer = _GENERAL
    __init__ = _constructor(_GENERAL, _general)


_OWN: dict[type, type] = {_CHAIN: spin_basis_1d, _GENERAL: spin_basis_general}
