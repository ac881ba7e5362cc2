"""The edge lists of networkx, whose rows end in a dictionary of attributes."""

import ast
import re
from collections.abc import Collection

from fastqm.core._table_lines import Line, reject

_EDGE = re.compile(r"(?P<sites>[^#%!{]+[^\w#{])(?P<attributes>\{.*\})\s*(?:#.*)?")
_TWO_NUMBERS = re.compile(r"\s*(?:[-+]?\d+(?:\.\d*)?\s*[\s,;|]\s*){2}")
_TWO_TUPLES = re.compile(r'[\d\s,;|"]*\(-?\d+, [^A-Za-z#]*\(-?\d+, ')
_ADJACENCY_STAMP = re.compile(r"\W+ GMT \w{3} \w{3} +\d")
_NUMPY_SCALAR = re.compile(r"\bnp\.\w+\(([^()]*)\)")
_RENUMBER = "number them first, with networkx.convert_node_labels_to_integers"


def as_plain_rows(file: str, lines: list[Line], weight_names: Collection[str]) -> list[Line]:
    """The lines, with each dictionary replaced by the weight that it holds."""
    plain = []
    for line, text in lines:
        if line == 2 and _ADJACENCY_STAMP.match(text):
            reject(file, line, "this is an adjacency list; save with networkx.write_edgelist")
        if _TWO_TUPLES.match(text):
            reject(file, line, f"the sites are tuples; {_RENUMBER}")
        if (edge := _EDGE.fullmatch(text)) and re.match(r"\{(?:\}|['\"\d])", edge["attributes"]):
            if not _TWO_NUMBERS.fullmatch(edge["sites"]):
                problem = "expected two site numbers, parted by spaces or commas, before the braces"
                reject(file, line, f"{problem}; if the sites have names, {_RENUMBER}")
            text = edge["sites"] + repr(_weight(file, line, edge["attributes"], weight_names))
        plain.append((line, text))
    return plain


def _weight(file: str, line: int, text: str, names: Collection[str]) -> float:
    try:
        attributes = dict(ast.literal_eval(_NUMPY_SCALAR.sub(r"\1", text)))
    except (ValueError, TypeError, SyntaxError, RecursionError, MemoryError):
        advice = "save with networkx.write_weighted_edgelist"
        reject(file, line, f"the attributes {text[:40]} are not plain, finite values; {advice}")
    keys = [key for key in attributes if str(key).lower() in names]
    numeric = [key for key, value in attributes.items() if type(value) in (int, float, complex)]
    if len(keys) > 1 or (numeric and not keys):
        listed = ", ".join(map(repr, keys or numeric))
        advice = "choose with networkx.write_edgelist(..., data=[name]), or data=False for none"
        reject(file, line, f"it is unclear if the weight is among {listed}; {advice}")
    weight = attributes[keys[0]] if keys else 1
    if type(weight) not in (int, float) or not abs(weight) < 1e308:
        reject(file, line, f"the weight must be a finite real number, got {weight!r:.40}")
    return float(weight)
