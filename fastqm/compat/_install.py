"""Put fastqm in the place of its peers' calls, and take it out again.

A peer is patched when it is imported, never imported for the purpose: scripts set OMP_NUM_THREADS
and the like in their first lines, and one that needs no peer should not wait for it.
"""

import importlib
import operator
import re
import sys
from collections.abc import Callable, Sequence
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any, NamedTuple

from fastqm.compat import _calls


class _Peer(NamedTuple):
    name: str
    oldest: tuple[int, int]
    newest: tuple[int, int]
    patches: str
    """The module whose `patches()` lists each (owner, attribute, replacement)."""


_PEERS = {
    "scipy.sparse.linalg": _Peer("SciPy", (1, 13), (1, 18), "fastqm.compat._for_scipy"),
    "quspin": _Peer("QuSpin", (1, 0), (1, 0), "fastqm.compat._for_quspin"),
    "qutip": _Peer("QuTiP", (5, 1), (5, 3), "fastqm.compat._for_qutip"),
}

_OWN_USERS = {"scipy.sparse.linalg._eigen._svds"}  # svds counts on ARPACK's own ways

_patched: list[tuple[Any, str, Callable[..., Any]]] = []
_seen: set[str] = set()


def install(threshold: int | None = None) -> None:
    """Serve large calls of SciPy, QuSpin and QuTiP from now on, also through names imported before.

    threshold: serve all that fastqm can from this dimension on; 0 turns the size thresholds off.
        By default a call is served when that should save time.

    `report()` says who served each call, and `uninstall()` undoes this.
    """
    if threshold is not None:
        if isinstance(threshold, bool) or not hasattr(threshold, "__index__"):
            raise TypeError(f"threshold must be a dimension or None, got {threshold!r}")
        if (threshold := operator.index(threshold)) < 0:
            raise ValueError(f"threshold must be at least 0, got {threshold}")
    _calls.state.threshold = threshold
    if _WATCHER not in sys.meta_path:
        _calls.state.calls.clear()
        _calls.state.notes.clear()
        sys.meta_path.insert(0, _WATCHER)
    for module in _PEERS:
        if module in sys.modules and sys.modules[module] is not None:
            _patch(module)


def uninstall() -> None:
    """Give the peers their own functions back. Objects that were made meanwhile keep working."""
    if _WATCHER in sys.meta_path:
        sys.meta_path.remove(_WATCHER)
    while _patched:
        owner, attribute, replacement = _patched.pop()
        if getattr(owner, attribute) is replacement:
            _rebind(owner, attribute, _calls.unpatched(replacement))
    _seen.clear()
    _calls.state.threshold = None


def unknown_version(module: str) -> str | None:
    """A note, unless this version of an imported peer is one whose workings fastqm knows."""
    peer = _PEERS[module]
    version = str(getattr(sys.modules[module.partition(".")[0]], "__version__", "of no version"))
    if peer.oldest <= tuple(map(int, re.findall(r"\d+", version)[:2])) <= peer.newest:
        return None
    known = dict.fromkeys("{}.{}".format(*end) for end in (peer.oldest, peer.newest))
    return f"{peer.name} {version} is left alone: fastqm knows {' to '.join(known)}"


def _patch(module: str, users: str = "") -> None:
    if module in _seen:
        return
    _seen.add(module)
    patches, remark = [], unknown_version(module)
    if remark is None:
        try:
            patches = importlib.import_module(_PEERS[module].patches).patches()
        except (ImportError, AttributeError) as error:
            remark = f"{_PEERS[module].name} is left alone: it is not as fastqm knows it ({error})"
    if remark is not None:
        _calls.state.notes.append(remark)
        print(f"fastqm: {remark}", file=sys.stderr)
    for owner, attribute, replacement in patches:
        replacement.fastqm_replaces = getattr(owner, attribute)
        _rebind(owner, attribute, replacement, users)
        _patched.append((owner, attribute, replacement))


def _rebind(owner: Any, attribute: str, new: Callable[..., Any], users: str = "") -> None:
    """Set a method; or a function, in every module whose name begins with `users`."""
    old = getattr(owner, attribute)
    setattr(owner, attribute, new)
    if isinstance(owner, ModuleType):
        for name, module in list(sys.modules.items()):
            chosen = name.startswith(users) and name not in _OWN_USERS
            if chosen and issubclass(type(module), ModuleType):
                # Not vars(module), which would set off modules that load lazily.
                names = object.__getattribute__(module, "__dict__")
                names.update({key: new for key, value in list(names.items()) if value is old})


class _Watcher:
    """Finds a peer as Python would have, and has it patched once it has loaded."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name not in _PEERS:
            return None
        for finder in sys.meta_path[sys.meta_path.index(self) + 1 :]:
            if spec := hasattr(finder, "find_spec") and finder.find_spec(name, path, target):
                if hasattr(spec.loader, "exec_module"):
                    spec.loader = _Patching(spec.loader)  # type: ignore[assignment]
                return spec
        return None


class _Patching:
    def __init__(self, loader: Any) -> None:
        self._loader = loader

    def __getattr__(self, name: str) -> Any:
        return getattr(self._loader, name)

    def exec_module(self, module: Any) -> None:
        module.__loader__ = module.__spec__.loader = self._loader
        self._loader.exec_module(module)
        if _WATCHER in sys.meta_path:
            _patch(module.__name__, users=module.__name__)  # nobody else has its names yet


_WATCHER = _Watcher()
