"""Sphinx's settings for `make docs`.

The site is made from the README, docs/ and the notebooks as they stand, so that their links work on GitHub too. What
only Sphinx can read is added as each file is loaded, by `docs/extension.py`.
"""

import sys
from pathlib import Path

import kdlib

sys.path.insert(0, str(Path(__file__).parent.parent))

project, release = "kdlib", kdlib.__version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx.ext.mathjax", "docs.extension"]
extensions += ["sphinx-mathjax-offline"]  # which puts MathJax in the site, so that it needs no internet
root_doc = "README"
include_patterns = ["README.md", "CHANGELOG.md", "docs/*.md", "notebooks/[0-9][0-9]_*[a-z].ipynb"]
exclude_patterns = [".*", "docs/_build"]
default_role = "code"

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
nb_execution_mode = "off"
nb_code_prompt_show, nb_code_prompt_hide = "Show the code", "Hide the code"

autodoc_member_order = "bysource"
autodoc_typehints = "none"  # the docstrings give the types, with their units
napoleon_google_docstring = False
napoleon_use_ivar = True
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_static_path, html_css_files, html_js_files = ["static"], ["site.css"], ["frames.js"]
html_title = f"kdlib {release}"
html_copy_source = html_show_copyright = False
