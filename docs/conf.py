"""Settings of the site that `make docs` builds from the README, the manual and the vignettes."""

import re
import shutil
from pathlib import Path

from sphinx.application import Sphinx

import dsss

project = "dsss"
release = dsss.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]

# The source is the checkout itself, so that one link works both here and on a git host.
root_doc = "README"
include_patterns = ["README.md", "docs/**.md", "docs/**.rst", "vignettes/*.md", "datasets/*.md"]
myst_heading_anchors = 4

default_role = "py:obj"
rst_prolog = r".. |β| replace:: \|β\|"  # in docstrings, the bars are an absolute value
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_google_docstring = False
napoleon_use_ivar = True
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"dsss {release}"
html_show_copyright = False
html_copy_source = False


def add_menu(app: Sphinx, name: str, source: list[str]) -> None:
    """Make the menu from the pages that an index lists in the first column of its tables.

    A page that no index lists is then a warning, which fails the build.
    """
    if name.endswith("README"):
        cells = "".join(re.findall(r"^\| (\[[^|]*)", source[0], re.M))
        pages = re.findall(r"\]\(([^)#:]*)\.(?:md|rst)\)", cells)
        source[0] += "\n".join(["", "```{toctree}", ":hidden:", *pages, "```", ""])


def add_front_page(app: Sphinx, error: Exception | None) -> None:
    """Give the README the name that a web server looks for."""
    if error is None and app.builder.name == "html":
        shutil.copyfile(Path(app.outdir, "README.html"), Path(app.outdir, "index.html"))


def setup(app: Sphinx) -> None:
    """Connect the two steps above."""
    app.connect("source-read", add_menu)
    app.connect("build-finished", add_front_page)
