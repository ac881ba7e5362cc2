"""Today's code offers every name, parameter and flag that a release did."""

import importlib
import json

import pytest

from released import surface
from released.cases import RELEASES

CORRECTED = {
    ("evolve", "hbar"): "1 overruled the hbar that a box operator was built with",
    ("levels", "--interpolation"): "akima left the range of the table's values at steps",
}
"""Defaults that have changed because they gave wrong results."""

POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def released(request):
    return json.loads((request.param / "surface.json").read_text(encoding="utf-8"))


def broken_parameters(old, new):
    """What a call that fits the parameters `old` could trip over in `new`."""
    if old is None:
        return []
    if new is None:
        return ["cannot be called"]

    def parsed(texts):
        parts = (text.replace("=", " ", 1).split(" ", 2) for text in texts)
        return {name: (place, kind, default) for place, (kind, name, *default) in enumerate(parts)}

    before, now, problems = parsed(old), parsed(new), []
    for name, (place, kind, default) in before.items():
        if kind.startswith("VAR"):
            if kind not in [kind for _, kind, _ in now.values()]:
                problems.append(f"lost *{name}")
        elif name not in now:
            problems.append(f"lost {name}")
        elif now[name][1] not in (kind, "POSITIONAL_OR_KEYWORD"):
            problems.append(f"made {name} {now[name][1]}")
        elif kind in POSITIONAL and now[name][0] != place:
            problems.append(f"moved {name}")
        elif default and now[name][2] != default:
            problems.append(f"changed the default of {name}")
    for name, (_, kind, default) in now.items():
        if name not in before and not default and not kind.startswith("VAR"):
            problems.append(f"requires {name}")
    return problems


def broken_members(old, value):
    problems, present = [], surface.members(value)
    for name, parameters in old.items():
        if name not in present and not hasattr(value, name):
            problems.append(f"lost {name}")
        elif parameters is not None:
            kind = value if isinstance(value, type) else type(value)
            now = surface.parameters(getattr(kind, name, None))
            problems += [f"{name}: {problem}" for problem in broken_parameters(parameters, now)]
    return problems


@pytest.mark.parametrize(
    ("today", "problem"),
    [
        (lambda a, b=1, new=0, *, c=2, newer=0: 0, None),
        (lambda a=0, b=1, c=2: 0, None),
        (lambda a, new=0, b=1, *, c=2: 0, "moved b"),
        (lambda a, *, b=1, c=2: 0, "made b KEYWORD_ONLY"),
        (lambda a, b=1, *, d=2: 0, "lost c"),
        (lambda a, b=1, *, c=3: 0, "changed the default of c"),
        (lambda a, b=1, *, c=2, new: 0, "requires new"),
    ],
)
def test_what_counts_as_a_break(today, problem):
    old = surface.parameters(lambda a, b=1, *, c=2: 0)
    assert broken_parameters(old, surface.parameters(today)) == ([problem] if problem else [])


def test_the_first_release_is_recorded():
    assert "236107d" in [folder.name for folder in RELEASES]


def test_modules(released):
    for name in released["modules"]:
        assert importlib.import_module(name)


def test_names(released):
    problems = []
    for path, old in released["names"].items():
        module, name = path.split(":")
        if path not in surface.OUTSIDE_ALL:
            assert name in importlib.import_module(module).__all__, path
        value = surface.resolve(path)
        found = broken_parameters(old["parameters"], surface.parameters(value))
        if "members" in old:
            found += broken_members(old["members"], value)
            bases = [base.__name__ for base in value.__mro__]
            found += [f"is no {base}" for base in old["bases"] if base not in bases]
        allowed = [f"changed the default of {what}" for owner, what in CORRECTED if owner == name]
        problems += [f"{path} {problem}" for problem in found if problem not in allowed]
    assert problems == []


def test_objects(released):
    problems = [
        f"{call} {problem}"
        for call, old in released["objects"].items()
        for problem in broken_members(old, surface.build(call))
    ]
    assert problems == []


def test_flags(released):
    today = surface.commands()
    for command, flags in released["commands"].items():
        for flag, old in flags.items():
            new, where = today[command][flag], f"fastqm {command} {flag}"
            assert new["nargs"] == old["nargs"] or (old["nargs"], new["nargs"]) == (None, "?"), (
                where
            )
            assert new["default"] == old["default"] or (command, flag) in CORRECTED, where
            if new["choices"]:
                assert old["choices"] and set(old["choices"]) <= set(new["choices"]), where
        for flag, new in today[command].items():
            assert not new["required"] or flags[flag]["required"], f"{command} requires {flag}"
