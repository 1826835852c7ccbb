"""Sphinx's settings for the site. Neither the build nor the pages use the network."""

import sys
from pathlib import Path

import roomsim

sys.path.insert(0, str(Path(__file__).parent))

project = "roomsim"
release = roomsim.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "generate"]

myst_heading_anchors = 4
smartquotes = False  # they would turn the hyphens of --jobs into a dash

default_role = "py:obj"
add_module_names = False
autodoc_member_order = "bysource"
autodoc_typehints = "none"  # the docstrings give the types, in plainer words
maximum_signature_line_length = 80
toc_object_entries_show_parents = "hide"
napoleon_google_docstring = False
napoleon_custom_sections = [("Attributes", "params_style")]

html_theme = "furo"
html_title = f"{project} {release}"
html_static_path = ["static"]
html_css_files = ["site.css"]
html_copy_source = False
html_show_copyright = False
html_show_search_summary = False  # excerpts are fetched, which a browser forbids under file://
