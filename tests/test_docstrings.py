"""Every public name documents all its arguments and attributes, with an example that runs."""

import doctest
import inspect
from dataclasses import fields, is_dataclass
from importlib.metadata import version

import pytest
from numpydoc.docscrape import NumpyDocString

import ccviz
from ccviz.problems.formulas.documents import VERSION

PUBLIC = {name: getattr(ccviz, name) for name in ccviz.__all__ if name != "examples"}
PUBLIC |= {name: getattr(ccviz.examples, name) for name in ccviz.examples.__all__}
METHODS = {
    f"{owner}.{name}": getattr(kind, name)
    for owner, kind in PUBLIC.items()
    for name in (vars(kind) if inspect.isclass(kind) else ())
    if name[0] != "_" and inspect.isfunction(getattr(kind, name))
}


def named_in(thing, section):
    entries = NumpyDocString(inspect.getdoc(thing))[section]
    return {name.strip("* ") for entry in entries for name in entry.name.split(",")}


def attributes_of(kind):
    names = {each.name for each in fields(kind)} if is_dataclass(kind) else set()
    names |= {name for name in vars(kind) if f"{kind.__name__}.{name}" not in METHODS}
    return {name for name in names if name[0] != "_"} - (
        {"name"} if kind is ccviz.Explorer else set()
    )  # param's own


@pytest.mark.parametrize("name", PUBLIC | METHODS)
def test_all_arguments_and_attributes_are_described(name):
    thing = (PUBLIC | METHODS)[name]
    if inspect.isclass(thing):
        assert named_in(thing, "Attributes") == attributes_of(thing)
    if not inspect.isclass(thing) or thing is ccviz.Problem:  # users make no results themselves
        assert named_in(thing, "Parameters") == inspect.signature(thing).parameters.keys() - {
            "self"
        }


@pytest.mark.parametrize(
    "name", [*PUBLIC, *(n for n, each in METHODS.items() if ">>>" in each.__doc__)]
)
def test_its_example_gives_what_it_says(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = inspect.getdoc((PUBLIC | METHODS)[name])
    results = doctest.DocTestRunner().run(
        doctest.DocTestParser().get_doctest(text, {}, name, "", 0)
    )
    assert results.attempted and not results.failed


def test_the_version_is_the_packages_and_fits_the_file_format():
    assert ccviz.__version__ == version("ccviz")
    assert tuple(map(int, ccviz.__version__.split(".")[:2])) >= (0, VERSION)
