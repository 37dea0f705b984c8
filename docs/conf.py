"""Sphinx's settings for the manual. `make docs` builds it into build/docs."""

project = "hidden-debate"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinxarg.ext"]
html_theme = "furo"
html_show_copyright = False
default_role = "code"
myst_heading_anchors = 3
smartquotes = False  # or a flag's two hyphens would become a dash
autodoc_member_order = "bysource"
autodoc_typehints = "signature"
napoleon_use_ivar = True
