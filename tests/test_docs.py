"""The Python blocks of each manual page run, top to bottom, as one program."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
BLOCK = re.compile(r"^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page(page, tmp_path, monkeypatch):
    text = page.read_text(encoding="utf-8")
    for link in re.findall(r"\]\((?!https?:)([^)#]+)", BLOCK.sub("", text)):
        assert (page.parent / link).exists(), f"{page.name} links to a missing {link}"
    monkeypatch.chdir(tmp_path)
    program = "\n".join(BLOCK.findall(text))
    for peer in {"quspin", "qutip", "mpi4py"} & set(re.findall(r"(?:import|from) (\w+)", program)):
        pytest.importorskip(peer)
    exec(compile(program, str(page), "exec"), {"__name__": "manual"})
