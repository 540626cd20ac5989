"""How Sphinx builds the manual's site. `make docs` runs it.

The source folder is the repository's root, so a relative link means the same on GitHub and in the site.
"""

import sys
from pathlib import Path

from jupyter_client import KernelManager
from pygments.lexers.special import TextLexer
from sphinx.highlighting import lexers

from roadwave import __version__

sys.path.insert(0, str(Path(__file__).parent))

project = "Roadwave"
author = "Roadwave contributors"
version = release = __version__
language = "en"

extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.napoleon",
    "sphinx_copybutton",
    "sphinxcontrib.mermaid",
    "extensions.command_line",
    "extensions.formulas",
    "extensions.navigation",
    "extensions.notebooks",
    "extensions.proto",
    "extensions.python_api",
    "extensions.source_pages",
]

# The pages
root_doc = "docs/index"
include_patterns = ["README.md", "docs/**", "examples/*"]
exclude_patterns = [".*", "**/.*", "benchmarks", "build", "clients", "scenarios", "server", "tests"]
myst_enable_extensions = ["deflist", "dollarmath", "strikethrough"]
myst_fence_as_directive = ["mermaid"]
myst_heading_anchors = 6
smartquotes = False  # It would turn the two hyphens of an option into a dash.
lexers["csv"] = lexers["ned"] = TextLexer()  # Pygments does not know these languages.

# The notebooks. A cell may take minutes if Roadwave's compiled code is not cached yet.
nb_execution_mode = "force"
nb_execution_in_temp = True
nb_execution_show_tb = True
nb_execution_timeout = 900
nb_merge_streams = True
KernelManager.transport_encryption.default_value = "auto"  # Without encryption, each Jupyter kernel prints a warning.

# The Python API. A name in single backticks becomes a link if the reference has that name.
default_role = "py:obj"
autodoc_default_options = {"members": True, "undoc-members": True, "inherited-members": "tuple,int,BaseException"}
autodoc_member_order = "bysource"
autodoc_preserve_defaults = True
autosummary_generate = False
napoleon_google_docstring = napoleon_numpy_docstring = False  # python_api.py calls Napoleon where it is needed.
python_maximum_signature_line_length = 100
python_use_unqualified_type_names = True
toc_object_entries_show_parents = "hide"

# The look
html_theme = "furo"
html_title = f"Roadwave {version}"
html_copy_source = False
html_show_copyright = False
html_static_path = ["static"]
html_css_files = ["site.css"]
html_math_renderer = "mathml"
mermaid_height = "auto"
mermaid_fullscreen = False
