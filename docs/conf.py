"""Sphinx settings for `make docs`.

The source folder is the repository's root, so a relative link means the same here as on a git host. The README is the
front page. The site loads nothing from a network.
"""

from __future__ import annotations

import inspect
import shutil

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.addnodes import pending_xref
from sphinx.application import Sphinx
from sphinx.util.logging import getLogger
from sphinx.writers.html5 import HTML5Translator

import bgmgen

NAVIGATION = {
    "Tutorials": ("notebooks", "quickstart signals donors hiv survival glucocorticoid simulations"),
    "Manual": (
        "docs",
        "method rules signals survival experiments inputs data results prediction cli clusters",
    ),
    "Measurements": ("docs", "accuracy case-studies comparison speed"),
    "Reference": ("docs", "api ../CHANGELOG architecture"),
}

project, release = "bgmgen", bgmgen.__version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
root_doc = "README"
include_patterns = ["README.md", "CHANGELOG.md", "docs/*.md", "notebooks/*.ipynb"]
exclude_patterns = [".*", "docs/_build", "results"]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
nb_execution_mode = "off"
nb_merge_streams = True

autodoc_default_options = {"members": True}
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_use_ivar = True
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"
# In a docstring, `name` links to a public object if there is one. A `bgmgen.name` that leads nowhere is an error.
default_role = "py:obj"
nitpicky = True
nitpick_ignore_regex = [("py:.*", r"(?!bgmgen\.).*")]

html_theme = "furo"
html_title = f"bgmgen {release}"
html_math_renderer = "mathml"
html_static_path = ["_static"]
html_css_files = ["manual.css"]
html_copy_source = html_show_copyright = False
smartquotes = False


def public_names() -> set[str]:
    names = set()
    for name in bgmgen.__all__:
        names.add(f"bgmgen.{name}")
        if inspect.ismodule(member := getattr(bgmgen, name)):
            names.update(f"bgmgen.{name}.{inner}" for inner in member.__all__)
    return names


def add_navigation(app: Sphinx, page: str, source: list[str]) -> None:
    """The sidebar's entries. In the README itself, a git host would show them as code."""
    if page == root_doc:
        for caption, (folder, names) in NAVIGATION.items():
            entries = "".join(f"{folder}/{name}\n" for name in names.split())
            source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{entries}```\n"


def link_short_names(app: Sphinx, tree: nodes.document) -> None:
    """Let `tl.audit` stand for `bgmgen.tl.audit`."""
    public = public_names()
    for link in tree.findall(pending_xref):
        if "." in link["reftarget"] and (name := f"bgmgen.{link['reftarget']}") in public:
            link["reftarget"] = name


def write_mathml(writer: HTML5Translator, node: nodes.Element) -> None:
    display = "block" if isinstance(node, nodes.math_block) else "inline"
    writer.body.append(convert(node.astext(), display=display))
    raise nodes.SkipNode


def finish(app: Sphinx, error: Exception | None) -> None:
    if error is None:
        shutil.copyfile(app.outdir / f"{root_doc}.html", app.outdir / "index.html")
        for name in sorted(public_names() - set(app.env.domains["py"].objects)):
            getLogger(__name__).warning(f"The API reference lacks {name}.")


def setup(app: Sphinx) -> None:
    app.add_html_math_renderer("mathml", (write_mathml, None), (write_mathml, None))
    app.connect("source-read", add_navigation)
    app.connect("doctree-read", link_short_names)
    app.connect("build-finished", finish)
