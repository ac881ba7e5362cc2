"""The rules of the architecture that import-linter cannot see."""

import ast
import re
from collections import defaultdict
from pathlib import Path

import fastqm

ROOT = Path(fastqm.__file__).parent
SOURCES = {path: path.read_text(encoding="utf-8") for path in ROOT.rglob("*.py")}


def folder(path):
    return path.relative_to(ROOT).parts[0]


def test_no_folder_reaches_into_the_private_members_of_another():
    owners, reaches = defaultdict(set), []
    for path, text in SOURCES.items():
        for node in ast.walk(ast.parse(text)):
            if isinstance(node, ast.FunctionDef):
                owners[node.name].add(folder(path))
            elif isinstance(node, ast.ClassDef):
                for field in (line for line in node.body if isinstance(line, ast.AnnAssign)):
                    owners[field.target.id].add(folder(path))
            elif isinstance(node, ast.Attribute) and re.match("_[a-z]", node.attr):
                if isinstance(node.ctx, ast.Store):
                    owners[node.attr].add(folder(path))
                elif ast.unparse(node.value) not in ("self", "super()"):
                    reaches.append((folder(path), node.attr, f"{path.name}:{node.lineno}"))
    assert [reach for reach in reaches if reach[0] not in (owners[reach[1]] or reach[:1])] == []


def test_solvers_and_propagators_know_nothing_of_ranks_spins_or_boxes():
    mentions = [
        (path.name, line.strip())
        for path, text in SOURCES.items()
        if folder(path) in ("solvers", "evolution")
        for line in text.splitlines()
        if re.search(r"\b(ranks?|MPI|spins?|box(es)?)\b", line) and ">>>" not in line
    ]
    assert mentions == []
