"""Tables as pandas, networkx and NumPy write them are read rightly or refused with the cause."""

import io

import numpy as np
import pytest

from fastqm.cli._bonds import read_bonds
from fastqm.core._tables import read_table

PLAIN = {(1, 2): 1, (0, 2): 1, (0, 1): 1}
WEIGHTED = {(1, 2): 1.5, (0, 2): -2, (0, 1): 1}
INDEXED = "0,1,2\n1,2,0\n2,0,1\n"
INDEXED_WEIGHTS = "0,1,2,1.5\n1,2,0,-2.0\n2,0,1,1.0\n"
DICTS = "1,2,{'weight': 1.5}\n2,0,{'weight': -2}\n0,1,{}\n"
SEPARATORS = pytest.mark.parametrize("sep", ",\t ;", ids=repr)


@pytest.fixture
def saved(tmp_path):
    def save(content):
        file = tmp_path / "table"
        file.write_bytes(content if isinstance(content, bytes) else content.encode())
        return str(file)

    return save


@pytest.fixture
def bonds(saved):
    def read(content):
        return {(i, k): weight for i, k, weight in read_bonds(saved(content), None, 0, False)[1]}

    return read


@pytest.fixture
def potential(saved):
    def read(content):
        return [row.values for row in read_table(saved(content), (2,), names=({"x"}, {"v"}))]

    return read


def npy(array):
    np.save(stream := io.BytesIO(), array)
    return stream.getvalue()


@SEPARATORS
@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (",source,target\n" + INDEXED, PLAIN),
        (",a,b\n" + INDEXED, PLAIN),
        (",0,1\n" + INDEXED, PLAIN),
        ("bond,source,target\n" + INDEXED, PLAIN),
        ("index,0,1\n" + INDEXED, PLAIN),
        (",source,target\n7,1,2\n3,2,0\n3,0,1\n", PLAIN),
        (",0,1,2\n" + INDEXED_WEIGHTS, WEIGHTED),
        (",source,target,weight\n" + INDEXED_WEIGHTS, WEIGHTED),
        ("source,target,weight\n" + INDEXED_WEIGHTS, WEIGHTED),
        ("label,source,target,J\n" + INDEXED_WEIGHTS, WEIGHTED),
        ("source,target,key\n1,2,0\n2,0,0\n0,1,0\n", PLAIN),
        ("source,target,bond\n1,2,1.5\n2,0,-2\n0,1,1\n", WEIGHTED),
        ("bond,source,target\n1.5,1,2\n-2,2,0\n1,0,1\n", WEIGHTED),
        ("# weight,i,j\n1.5,1,2\n-2,2,0\n1,0,1\n", WEIGHTED),
        ("# bonds,from,paper\n1,2,1.5\n2,0,-2\n0,1,1\n", WEIGHTED),
        ("source,target,weight\n" + INDEXED, {(0, 1): 2, (1, 2): 0, (0, 2): 1}),
        ("0,1\n1,2\n2,0\n", PLAIN),
        ("0,1,2\n1,2,2\n2,0,2\n", dict.fromkeys(PLAIN, 2)),
        (DICTS, WEIGHTED),
    ],
)
def test_bonds_that_are_read(bonds, text, expected, sep):
    assert bonds(text.replace(",", sep)) == expected


@pytest.mark.parametrize(
    "content",
    [
        "1 2 {'J': np.float64(1.5)}\n2 0 {'color': '#f00', 'weight': -2}\n0 1 {'kind': 'x'}\n",
        "   source  target  weight\n0       1       2     1.5\n1  2  0 -2.0\n2  0  1  1.0",
        ",Unnamed: 0,source,target,weight,kind\n0,0,1,2,1.5,a\n1,1,2,0,-2,b\n2,2,0,1,1,c\n",
        npy([(1, 2, 1.5), (2, 0, -2), (0, 1, 1)]),
    ],
    ids=["attributes", "to_string", "saved twice", "npy"],
)
def test_other_forms(bonds, content):
    assert bonds(content) == WEIGHTED


def test_a_title_is_no_index(bonds):
    assert bonds("Bond list\n1 2\n2 0\n0 1\n") == PLAIN
    for title in ("Bond strength table", "Edge list of a triangle", "Square lattice"):
        assert bonds(f"{title}\n1 2 1.5\n2 0 -2\n0 1 1\n") == WEIGHTED


@SEPARATORS
@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (INDEXED, "line 1: the first column may be row numbers"),
        ("source,target\n" + INDEXED, "line 2: the first column may be row numbers"),
        ("label,a,b\n" + INDEXED, "may be row numbers"),
        ("label,source,target\n" + INDEXED, "'label' may be row numbers"),
        (INDEXED_WEIGHTS, "index=False"),
        (",target,weight\n0,1,2\n1,2,2\n", "first column has no name"),
        ("0,1\n0,1\n1,2\n", "header that pandas gives"),
        ("0,1\n0,2\n2,1\n1,3\n3,0\n", "header that pandas gives"),
        ("0,1\n0.0,2.0\n2.0,1.0\n", "header that pandas gives"),
        ("0,1,2\n0,2,1.0\n2,1,0.5\n", "header that pandas gives"),
        ("0,1\n" + INDEXED, "header that pandas gives"),
        ("0,1,0\n1,0,1\n0,1,0\n", "adjacency matrix"),
        (",0,1\n0,0.0,1.0\n1,1.0,0.0\n", "adjacency matrix"),
        ("0,1,1,1\n1,0,1,1\n1,1,0,1\n1,1,1,0\n", "matrix"),
        ("#make.py\n# GMT Sun Dec 20 06:07:02 2026\n# \n0,1,2\n1,2\n", "adjacency list"),
        ("a,b,{}\n0,1,{}\n", "convert_node_labels_to_integers"),
        ("0,1,{'length': 2.0}\n", "unclear if the weight is among 'length'"),
        ("0,1,{'weight': 1j}\n", "real number"),
        ("0,1,{'weight': nan}\n", "not plain, finite values"),
    ],
)
def test_bonds_that_are_refused(bonds, text, cause, sep):
    with pytest.raises(ValueError, match=cause):
        bonds(text.replace(",", sep))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("(0, 0) (1, 0) {}\n", "tuples"),
        (',source,target\n0,"(0, 0)","(1, 0)"\n', "line 2: the sites are tuples"),
        (",source,target,weight\n0,0,1,\n1,1,2,\n", "line 2: a cell is empty"),
        (npy([0, 1]), "rows of real numbers"),
        (npy([[0, 1]])[:-3], "damaged"),
        (npy([[0, None]]), "Python objects"),
    ],
    ids=["tuples", "tuples by pandas", "no weights", "flat", "cut short", "objects"],
)
def test_other_refusals(bonds, content, cause):
    with pytest.raises(ValueError, match=cause):
        bonds(content)


@SEPARATORS
def test_potentials(potential, sep):
    rows, expected = "0,-1.0,2.5\n1,1.0,0.5\n", [(-1, 2.5), (1, 0.5)]
    for header in (",x,V\n", ",0,1\n", "point,x,V\n", "x,V\n", "# index,x,V\n"):
        assert potential((header + rows).replace(",", sep)) == expected
    assert potential("# V (eV),x (nm)\n2.5,-1\n0.5,1\n".replace(",", sep)) == expected
    assert potential("0,1\n0.5,0.6\n1,0.4\n".replace(",", sep))[0] == (0, 1)
    for text, cause in [
        (rows, "index=False"),
        (",V\n0,2.5\n1,0.5\n", "has no name"),
        ("index,V\n0,2.5\n1,0.5\n", "like row numbers"),
        ("0,1\n0.3,2.5\n0.6,0.5\n", "header that pandas gives"),
        ("0,1\n-1,1\n1,1\n2,4\n", "header that pandas gives"),
    ]:
        with pytest.raises(ValueError, match=cause):
            potential(text.replace(",", sep))
