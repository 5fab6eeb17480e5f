"""Settings for `make docs`. The source folder is the project's root, so links work on the site and off it."""

from pathlib import Path

import noisewidgets

project = html_title = "noisewidgets"
release = noisewidgets.__version__
copyright = "the noisewidgets developers"
extensions = ["myst_nb", "sphinx.ext.autosummary", "sphinx.ext.napoleon", "sphinx_copybutton"]

root_doc = "docs/index"
include_patterns = ["docs/**", "notebooks/tutorials/*", "notebooks/gallery.ipynb", "notebooks/papers.ipynb"]
exclude_patterns = ["docs/_build", "docs/_templates", "**/.ipynb_checkpoints"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3

templates_path = ["_templates"]
default_role = "literal"
autodoc_typehints = "none"
autodoc_member_order = "bysource"
napoleon_use_param = False
napoleon_use_ivar = True
napoleon_custom_sections = ["Returns"]  # ours are prose, and not a list of types
copybutton_prompt_text = r">>> |\.\.\. "
copybutton_prompt_is_regexp = True

nb_execution_mode = "cache"
nb_execution_in_temp = True
nb_execution_timeout = 600
nb_execution_raise_on_error = True
nb_output_stderr = "remove"  # progress bars

html_theme = "furo"
html_static_path = ["_static"]
html_css_files = ["site.css"]
html_additional_pages = {"index": "start.html"}
html_show_sourcelink = False

_LIVE_WIDGET = "application/vnd.jupyter.widget-view+json"


def _keep_only_pictures(_app, document):
    """A live widget needs a kernel. Each viewer is followed by its picture, which the site shows instead."""
    for output in list(document.findall(lambda node: _is_element(node, "mime_bundle"))):
        if any(form.get("mime_type") == _LIVE_WIDGET for form in output.children):
            output.parent.remove(output)


def _is_element(node, kind):
    return hasattr(node, "attributes") and node.get("nb_element") == kind


def _say_where(app, error):
    if error is None:
        print(f"Open {Path(app.outdir) / 'index.html'}")


def setup(app):
    app.connect("doctree-read", _keep_only_pictures)
    app.connect("build-finished", _say_where)
