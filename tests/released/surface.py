"""Describe, as plain data, what programs can rely on."""

import argparse
import importlib
import inspect
import pkgutil
import re
from unittest import mock

import numpy as np

import fastqm as fq
from fastqm.cli import main

OUTSIDE_ALL = [
    "fastqm.cli:main",
    "fastqm_kernels.vectors:dot",
    "fastqm_kernels.vectors:combine",
    "fastqm_kernels.csr:apply_rows",
    "fastqm_kernels.particles.overlaps:hermite_functions",
    "fastqm_kernels.threads:parallel",
]
"""Documented functions that no `__all__` lists."""

_QUSPIN = 'fq.compat.from_quspin([["zz", [[1.0, 0, 1]]]], N=2'
OBJECTS = [
    "fq.heisenberg(4)",
    "fq.heisenberg(4).basis",
    'fq.heisenberg(4, sector="ground").basis',
    "fq.Sector(sz=0)",
    "fq.eigensolve(np.eye(2))",
    "fq.spectrum(fq.heisenberg(4))",
    "fq.sweep(lambda b: fq.ising(3, b), [1])",
    "fq.evolve(np.eye(2), [1, 0], [1])",
    "fq.Box(7, 1)",
    "fq.particle(fq.Box(7, 1))",
    'fq.particle(fq.Box(7, 1), np.sin, basis="momentum")',
    "fq.Propagator(fq.Box(7, 1), 0.01)",
    "fq.trap(87, [1, 1, 1], 100, 100)",
    "fq.thomas_fermi([1, 1], 1)",
    "fq.two_particles(fq.Box(7, 1))",
    "fq.rashba(fq.Box((3, 3), 1), 1)",
    "fq.rashba(fq.Box((3, 3), 1), 1).spin_texture(np.ones(18))",
    "fq.jaynes_cummings(fq.Box(31, 10, centered=True), 1, 1, 1)",
    "fq.split_step(fq.Box(7, 1), np.sin(np.pi * np.arange(1, 8) / 8) / 2, 1e-4, 1)",
    'fq.atom("Rb87")',
    'fq.atom("Rb87").levels(1)',
    'fq.atom("Rb87").drive(3, (0.1, 0, 0), 6828)',
    'fq.atom("Rb87").drive(3, (0.1, 0, 0), 6828).transition((2, -2), (1, -1))',
    "fq.Circuit(2)",
    f"{_QUSPIN})",
    f"{_QUSPIN}).basis",
    f'{_QUSPIN}, dynamic=[["x", [[1.0, 0]], np.cos, []]])',
]
"""Calls whose results have members that their class does not show, or no exported class."""


def describe():
    walked = pkgutil.walk_packages(fq.__path__, "fastqm.")
    modules = ["fastqm", *(module.name for module in walked if "._" not in module.name)]
    paths = [
        f"{module}:{name}"
        for module in modules
        for name in getattr(importlib.import_module(module), "__all__", ())
    ]
    return {
        "modules": modules,
        "names": {path: outline(resolve(path)) for path in paths + OUTSIDE_ALL},
        "objects": {call: members(build(call)) for call in OBJECTS},
        "commands": commands(),
    }


def resolve(path):
    module, name = path.split(":")
    return getattr(importlib.import_module(module), name)


def build(call):
    return eval(call, {"fq": fq, "np": np})


def outline(value):
    """The parameters of a function; those of a class, with its members and its public bases."""
    if not inspect.isclass(value):
        return {"parameters": parameters(value)}
    bases = [
        base.__name__
        for base in value.__mro__[1:-1]
        if not _is_ours(base) or base.__name__ in fq.__all__
    ]
    return {"parameters": parameters(value), "members": members(value), "bases": bases}


def members(value):
    """The public attributes and the operators that fastqm defines, with their parameters."""
    kind = value if inspect.isclass(value) else type(value)
    names = (
        set()
        if value is kind
        else {name for name in vars(value) if name[0] != "_"}
        if hasattr(value, "__dict__")
        else set()
    )
    for owner in filter(_is_ours, kind.__mro__):
        defined = {*vars(owner), *inspect.get_annotations(owner)}
        names |= {name for name in defined if name[0] != "_" or name in _OPERATORS}
    methods = {name: getattr(kind, name, None) for name in sorted(names)}
    return {
        name: parameters(method) if name[0] != "_" else None for name, method in methods.items()
    }


_OPERATORS = {
    f"__{side}{name}__"
    for name in (
        "add",
        "sub",
        "mul",
        "matmul",
        "truediv",
        "pow",
        "neg",
        "pos",
        "call",
        "len",
        "iter",
        "getitem",
    )
    for side in ("", "r")
}


def parameters(function):
    """Each as "kind name" or "kind name=default"; None for what cannot be called."""
    try:
        listed = inspect.signature(getattr(function, "py_func", function)).parameters.values()
    except (TypeError, ValueError):
        return None
    texts = []
    for parameter in listed:
        default = "" if parameter.default is parameter.empty else f"={parameter.default!r}"
        texts.append(
            re.sub(" at 0x[0-9a-fA-F]+", "", f"{parameter.kind.name} {parameter.name}{default}")
        )
    return texts


def commands():
    """{command: {flag or position: its properties}}, read from the parser that `main` builds."""

    class Built(BaseException):
        pass

    def stop(parser, *args, **options):
        raise Built(parser)

    with mock.patch.object(argparse.ArgumentParser, "parse_known_args", stop):
        try:
            main([])
        except Built as built:
            (top,) = built.args
    (chooser,) = (action for action in top._actions if action.nargs == argparse.PARSER)
    return {name: _flags(parser) for name, parser in {"": top, **chooser.choices}.items()}


def _flags(parser):
    flags, position = {}, 0
    for action in parser._actions:
        position += not action.option_strings
        for flag in action.option_strings or [f"position {position}"]:
            flags[flag] = {
                "nargs": action.nargs,
                "default": repr(action.default),
                "required": action.required,
                "choices": action.choices and list(action.choices),
            }
    return flags


def _is_ours(kind):
    return kind.__module__.startswith("fastqm")
