import pytest

from fastqm.bench._case import Case, Rival
from fastqm.bench._page import Page
from fastqm.bench._run import Comparison

CASES = [Case(name, None, (Rival("p", None), Rival("q", None))) for name in "ab"]


def test_cases_are_entered_one_by_one(tmp_path):
    page = Page(tmp_path / "page.md")
    page.path.write_text("before\n<!-- t -->\n<!-- end -->\nafter\n")
    for case, ours, rival, theirs, is_limited in [
        ("b", 9.0, "p", 9.0, False),
        ("b", 3.0, "p", 6.0, True),
        ("a", 2.0, "p", 4.0, False),
        ("a", 2.0, "q", 8.0, False),
        ("a", 1.0, "q", None, False),
        ("b", 1.0, "p", 5.0, False),
        ("gone", 1.0, "p", 5.0, False),
    ]:
        page.enter("t", CASES, [Comparison(case, ours, rival, theirs, False, 3)], is_limited)
    assert page.path.read_text().splitlines() == [
        "before",
        "<!-- t -->",
        "| case | fastqm | against | its time | result | target | with AVX2 |",
        "| --- | --- | --- | --- | --- | --- | --- |",
        "| a | 2.0 s | p | 4.0 s | 2.0x faster | 3x, missed |  |",
        "|  |  | q | 8.0 s | 4.0x faster | 3x |  |",
        "| b | 1.0 s | p | 5.0 s | 5.0x faster | 3x | 3.0 s, 2.0x faster, missed |",
        "<!-- end -->",
        "after",
    ]
    with pytest.raises(ValueError, match="no section"):
        page.write("other", "")
