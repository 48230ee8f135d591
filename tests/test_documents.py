"""The README runs, and the manual is complete. `make docs` runs the manual's own examples."""

import re
from pathlib import Path

import pytest

import ccviz
from ccviz.app import links

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def test_the_readmes_example_is_certified(capsys):
    (example,) = re.findall(r"```python\n(.*?)```", PAGES[0].read_text("utf-8"), re.DOTALL)
    exec(example, {})
    assert "Certified" in capsys.readouterr().out


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for target in re.findall(r"\]\(([^)#\s]+)", page.read_text("utf-8")):
        if "/apps?" in target:
            values, notices = links.read(target.partition("?")[2])
            assert (len(values), notices) == (target.count("="), []), target
        elif not target.startswith("http"):
            assert (page.parent / target).exists(), target


def test_the_reference_lists_every_public_name():
    listed = re.findall(r"^   ([\w.]+)$", (ROOT / "docs/reference.md").read_text("utf-8"), re.M)
    assert set(listed) == {*ccviz.__all__, *ccviz.examples.__all__} - {"examples"}


def test_the_manual_has_every_link_parameter():
    text = (ROOT / "docs/links.md").read_text("utf-8")
    assert [name for name in links.RULES if f"`{name}`" not in text] == []
