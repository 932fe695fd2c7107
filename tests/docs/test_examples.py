"""Runs the examples in the README, the manual and the docstrings."""

import doctest
import importlib
from pathlib import Path

import pytest

import beliefbounds as bb
from tests.docs.pages import run_page
from tests.users import command

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
SOURCE = Path(bb.__file__).parent
WITH_DOCTESTS = [path for path in sorted(SOURCE.rglob("*.py")) if ">>> " in path.read_text("utf-8")]


@pytest.mark.parametrize(
    "page", [page for page in PAGES if "```" in page.read_text("utf-8")], ids=lambda page: page.name
)
def test_a_page_from_an_empty_folder(page, tmp_path, monkeypatch):
    if ">>> from pgmpy" in page.read_text("utf-8"):
        pytest.importorskip("pgmpy")  # which is late to each new Python
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    run_page(page, command)


@pytest.mark.parametrize("path", WITH_DOCTESTS, ids=lambda path: path.name)
def test_docstrings(path):
    name = ".".join(path.relative_to(SOURCE.parent).with_suffix("").parts)
    outcome = doctest.testmod(importlib.import_module(name.removesuffix(".__init__")))
    assert outcome.attempted
    assert not outcome.failed


@pytest.mark.parametrize(
    "block",
    [
        "```console\n$ beliefbounds --version\nbeliefbounds 99\n```",
        "```console\n$ beliefbounds marginals absent.bif\n```",
        "```python\n>>> 1 + 1\n3\n```",
        "```python\nassert False\n```",
    ],
)
def test_a_wrong_example_fails(block, tmp_path):
    (tmp_path / "page.md").write_text(f"Some text.\n\n{block}\n")
    with pytest.raises(AssertionError):
        run_page(tmp_path / "page.md", command)
