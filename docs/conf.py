"""Sphinx settings. `make docs` builds the site."""

import re
import textwrap

from pygments.lexers.special import TextLexer

import fastfarima
from fastfarima._cli import listing

project = "fastfarima"
author = "the fastfarima developers"
release = fastfarima.__version__
html_title = project
html_theme = "furo"
html_show_copyright = False
html_static_path = ["static"]
html_css_files = ["manual.css"]

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "sphinx.ext.napoleon"]
templates_path = ["templates"]
exclude_patterns = ["templates"]
myst_heading_anchors = 3
default_role = "code"
autodoc_member_order = "bysource"
autodoc_typehints = "none"
autosummary_ignore_module_all = False
napoleon_google_docstring = False
napoleon_custom_sections = [("Attributes", "params_style")]
napoleon_use_rtype = False
# A class and a function may differ only in case, which some file systems ignore.
autosummary_filename_map = {
    f"fastfarima.{name}": f"fastfarima.{name}-class"
    for name in fastfarima.__all__
    if not name.islower() and name.lower() in fastfarima.__all__
}


def _keep_bars(app, what, name, item, options, lines):
    """A docstring's |x| is an absolute value, where reStructuredText would see a substitution."""
    for index, line in enumerate(lines):
        if line.startswith(">>>"):
            return
        lines[index] = re.sub(r"(`[^`]*`)|\|", lambda match: match[1] or r"\|", line)


def _keep_colons(app, what, name, item, options, lines):
    """Napoleon takes what stands before a property's first colon for its type; give it none."""
    if what == "property" and lines and ":" in lines[0]:
        lines[0] = f": {lines[0]}"


def _hide_constructors(app, what, name, item, options, signature, returns):
    """Users get a result type from a call, and do not make it."""
    if what == "class" and "Parameters\n" not in item.__doc__:
        return "", None
    return None


def _write_options(app):
    """What `fastfarima list NAME` prints, for the methods that have no class to import."""
    lines = ["Estimators, tests and contaminations", "=" * 36, ""]
    for title in ("Estimators", "Tests", "Contaminations"):
        what, registry = listing.KINDS[title]
        lines += [title, "-" * len(title), ""]
        for name, kind in registry.items():
            text = listing.page(kind, what).partition("\n\n")[2]
            lines += [name, "~" * len(name), "", ".. code-block:: text", ""]
            lines += [textwrap.indent(text, "   "), ""]
    folder = app.srcdir / "reference"
    folder.mkdir(exist_ok=True)
    (folder / "options.rst").write_text("\n".join(lines), "utf-8")


def setup(app):
    app.connect("builder-inited", _write_options)
    app.add_lexer("csv", TextLexer)
    app.connect("autodoc-process-docstring", _keep_bars, priority=400)
    app.connect("autodoc-process-docstring", _keep_colons, priority=400)
    app.connect("autodoc-process-signature", _hide_constructors)
