"""The table reader, on files as people save them."""

import pytest

from fastqm.core import _tables
from fastqm.core._tables import Row, read_table

VALUES = [(0, 1, 1.5), (1, 2, -0.25), (2, 10, 1250)]
PLAIN = "0 1 1.5\n1 2 -0.25\n2 10 1250\n"
COMMAS = PLAIN.replace(" ", ",")


@pytest.fixture
def read(tmp_path):
    def read(content, *args, **options):
        path = tmp_path / "table.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(path, *args, **options)

    return read


@pytest.mark.parametrize(
    "text",
    [
        PLAIN,
        PLAIN.rstrip(),
        COMMAS,
        *(
            PLAIN.replace(" ", mark)
            for mark in ("\t", ";", ", ", " ; ", "   ", "\t\t", "|", "\xa0")
        ),
        *(PLAIN.replace(" ", mark).replace(".", ",") for mark in " \t;"),
        *(COMMAS.replace("\n", end) for end in ("\r\n", "\r", ",\n", "\n\n,,\n", " # a, b; c\n")),
        '"0","1","1,5"\n"1","2","-0,25"\n"2","10","1250"\n',
        ",,\n,0,1,1.5\n,1,2,-0.25\n,2,10,1250\n",
        "+0 1. 15D-1\n1 2 \N{MINUS SIGN}.25\n2 1e1 1.25E+03\n\x1a",
        "% octave\n// c\n! fortran\n# i; k\n" + PLAIN,
        "Table 1\n" + PLAIN,
        "2D lattice of 11 sites\n\nSITE,Site2,J (meV)\n" + COMMAS,
        "sep=;\ni;k;w\n" + PLAIN.replace(" ", ";"),
        "i,k,w,remark\n" + COMMAS.replace("\n", ",checked\n"),
    ],
)
def test_spellings(read, text):
    assert [row.values for row in read(text)] == VALUES


@pytest.mark.parametrize(
    "encoding",
    ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp437", "mac-roman"],
)
def test_encodings(read, encoding):
    assert [row.values for row in read(PLAIN.encode(encoding))] == VALUES
    assert [row.values for row in read(f"Größe in µm\r\n{COMMAS}".encode(encoding))] == VALUES


def test_rows_know_their_lines_and_may_differ_in_length(read):
    assert read("# ring\n\n0 1\n\n1 2 0.5\n") == [Row(3, (0, 1)), Row(5, (1, 2, 0.5))]


def test_a_header_orders_the_columns(read):
    names = {"x"}, {"v", "potential"}
    assert read("POTENTIAL (eV);x_nm\n5;1\n", (2,), names=names) == [Row(2, (1, 5))]
    assert read("V,depth\n5,1\n", (2,), names=names) == [Row(2, (1, 5))]
    assert read("a,b\n5,1\n", (2,), names=names) == [Row(2, (5, 1))]


def test_a_comma_before_three_digits(read):
    assert read("0;1,234\n", decimal_comma=True) == [Row(1, (0, 1.234))]
    assert read("0,5;1,234\n") == [Row(1, (0.5, 1.234))]


@pytest.mark.parametrize(
    "text, message",
    [
        ("0 1\n2\n", "line 2: expected 2 or 3 numbers, found 1"),
        ("12\n0 1\n", "line 1: expected 2 or 3"),
        ("0,5,1,5\n", "line 1: .* found 4; with decimal commas"),
        ("0 1\n1 2\n0,5\n", "line 3: expected 2 or 3"),
        ("0,1,2\n0,,2\n", "line 2: a cell is empty"),
        ("0,1,2\n0,1,\n", "line 2: a cell is empty"),
        ("0\t1\t2\n0\t\t2\n", "line 2: a cell is empty"),
        ("i k w\n0 1 2\n0 1\n", "line 3: the header has 3 columns"),
        ("0 1\n1 nan\n", "line 2: 'nan' is not a finite number"),
        ("nan 1\n1 2\n", "line 1: 'nan'"),
        ("0 1e999\n", "line 1: '1e999'"),
        ("0,1\n#N/A,2\n", "line 2: '#N/A'"),
        ("O.5 1\n1 2\n", "line 1: 'O.5'"),
        ("x,V\nabout 0,1\n1,2\n", "line 2: 'about 0'"),
        ("i\tk\nabout 0\t1\n1\t2\n", "line 2: 'about'"),
        ("i,k,w\n0,1,J\n", "line 2: 'J'"),
        ("0 1\nEnd of data\n", "line 2: 'End'"),
        ("0 1_000\n", "line 1: '1_000'"),
        ("0;1,234\n", "line 1: .*'1,234' is ambiguous; pass --decimal-comma"),
        ("0;1,5\n1;1.234\n", "line 1: .* in line 2 a point"),
        (",i,k\n0,0,1\n1,1,2\n", "line 1: the first column has no name"),
        ("", "no rows of numbers"),
        ("x V\n# nothing\n", "no rows of numbers"),
        (b"PK\x03\x04\x14\x00\x00\x00\x08\x00", "not a text file"),
    ],
)
def test_refusals(read, text, message):
    with pytest.raises(ValueError, match=message):
        read(text)


def test_size_limit(read):
    with pytest.raises(ValueError, match="limit of 8 MiB"):
        read(b"0 1\n" * (_tables.MAX_BYTES // 4 + 1))
