"""Every Python example in the README and the manual must run."""

import os
import re
from pathlib import Path

import pytest

import ccviz
from ccviz.app import links

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def examples_in(page):
    return re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL)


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
