"""The notebooks, and every Python example in the README and the manual, must run."""

import os
import re
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

import ccviz
from ccviz.app import links

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def examples_in(page):
    return re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL)


@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda path: path.name)
def test_notebook(path):
    notebook = nbformat.read(path, as_version=4)
    assert not any(cell.get("outputs") for cell in notebook.cells)
    NotebookClient(notebook, timeout=300).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    shown = ["application/vnd.holoviews_exec.v0+json" in out.get("data", {}) for out in outputs]
    assert sum(shown) > sum(cell.source.count("ccviz.explore(") for cell in notebook.cells)
    assert [out["text"] for out in outputs if out.get("name") == "stderr"] == []


@pytest.mark.parametrize("page", list(filter(examples_in, PAGES)), ids=lambda page: page.name)
def test_examples(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "example"}
    for example in examples_in(page):
        exec(compile(example, os.fspath(page), "exec"), names)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for target in re.findall(r"\]\(([^)#\s]+)", page.read_text("utf-8")):
        if "/apps?" in target:
            values, notices = links.read(target.partition("?")[2])
            assert (len(values), notices) == (target.count("="), []), target
        elif not target.startswith("http"):
            assert (page.parent / target).exists(), target


def test_the_reference_covers_every_public_name_and_link_parameter():
    reference = (ROOT / "docs" / "reference.md").read_text("utf-8")
    assert [name for name in [*ccviz.__all__, *links.RULES] if f"`{name}" not in reference] == []
