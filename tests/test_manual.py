"""The manual's examples print what their pages show. `python docs/refresh.py` rewrites that."""

import re
import runpy
from pathlib import Path
from types import SimpleNamespace

import nbformat
import pytest

manual = SimpleNamespace(**runpy.run_path(str(Path(__file__).parents[1] / "docs" / "refresh.py")))
PAGES = [page for page in manual.PAGES if re.search("```(python|console)", page.read_text("utf-8"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_an_example_prints_what_its_page_shows(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert manual.differences(page.read_text("utf-8"), manual.refreshed(page)) == []


@pytest.mark.parametrize(
    ("printed", "same"),
    [
        ("S  2.346 ± 0.012  1,004  9.9e-05 ok", True),
        ("S 2.355 ± 0.012 1,000 0.0001 ok", False),
        ("S -2.345 ± 0.012 1,000 0.0001 ok", False),
        ("S 2.345 ± 0.012 1,100 0.0001 ok", False),
        ("S 2.345 ± 0.012 1,000 0.0001 unresolved", False),
        ("S 2.345 ± 0.012 1,000 0.0001 ok\nwarning", False),
        ("", False),
    ],
)
def test_only_rounding_may_differ(printed, same):
    assert (manual.differences("S 2.345 ± 0.012 1,000 0.0001 ok", printed) == []) == same


def test_the_worked_example_by_hand_is_what_analyze_gives():
    text = (manual.DOCS / "example.md").read_text("utf-8")
    found = re.search(r"by hand +([\d.]+)\nanalyze +(\S+) ± (\S+),.*\nexact +(\S+)", text)
    by_hand, analyzed, error, exact = map(float, found.groups())
    assert abs(by_hand - analyzed) < 0.002 and abs(analyzed - exact) < 2 * error < 0.2


def test_the_notebook_runs_and_displays_what_it_shows(tmp_path, monkeypatch):
    def displayed(notebook):
        outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
        data = [output.get("data", {}) for output in outputs]
        tables = "\n".join(each.get("text/html", "") for each in data)
        return tables.replace("><", "> <"), sum("image/png" in each for each in data)

    monkeypatch.chdir(tmp_path)
    tables, pictures = displayed(manual.executed(manual.NOTEBOOK))
    shown, _ = displayed(nbformat.read(manual.NOTEBOOK, as_version=4))
    assert manual.differences(shown, tables) == []
    assert "Canonical results" in tables and pictures == 3
    assert (tmp_path / "ring.pdf").read_bytes().startswith(b"%PDF")
