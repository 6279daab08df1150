"""Sphinx settings. The manual is built against the installed package."""

import exponentiality

project = "exponentiality"
author = "the exponentiality developers"
copyright = f"2026, {author}"
release = exponentiality.__version__

extensions = ["myst_parser", "numpydoc", "sphinx.ext.autodoc", "sphinx.ext.autosummary"]
templates_path = ["_templates"]
exclude_patterns = ["_build", "_templates", "description.md"]
default_role = "autolink"
myst_heading_anchors = 3

autodoc_typehints = "none"
autodoc_default_options = {"members": True}
numpydoc_show_class_members = False

html_theme = "pydata_sphinx_theme"
html_title = project
# These pages have no sub-pages, and their tables need the width.
html_sidebars = {"*": []}
