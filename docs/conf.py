"""Sphinx's settings. `make docs` builds the site in build/site."""

import sys

import ccviz

sys.modules["ccviz.examples"] = ccviz.examples  # autodoc imports by name, and it is an attribute

project, release = "ccviz", ccviz.__version__
extensions = [
    "myst_parser",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "tools.manual",
]

default_role = "py:obj"
myst_heading_anchors = 3
autodoc_default_options = {"members": True}
autodoc_typehints = "none"  # the docstrings give the types, in plainer words
numpydoc_show_class_members = False
toc_object_entries = False

html_theme, html_title = "furo", f"ccviz {release}"
html_static_path, html_css_files = ["static"], ["manual.css"]
html_show_copyright = html_show_sourcelink = html_copy_source = False
