"""Sphinx's settings for the manual's site, which `scripts/build_manual` builds.

The source folder is the repository's root, so that a relative link leads to the same file in the
site as in the repository. The pages are plain Markdown. `scripts/manual/site.py` adds what Sphinx
needs beyond that, such as the sidebar.
"""

import sys
import tomllib
from pathlib import Path

_ROOT = Path(__file__).parents[1]
sys.path.insert(0, str(_ROOT))

project = "ftqmux"
release = tomllib.loads((_ROOT / "pyproject.toml").read_text("utf-8"))["project"]["version"]

extensions = ["myst_parser", "scripts.manual.site"]
root_doc = "README"
include_patterns = ["README.md", "CHANGELOG.md", "CONTRIBUTING.md", "docs/**.md"]
# Sphinx would otherwise search every folder for pages, including the virtual environment.
exclude_patterns = [path.name for path in _ROOT.iterdir() if path.is_dir() and path.name != "docs"]

nitpicky = True
myst_heading_anchors = 6  # Every heading can be linked to, by the anchor that GitHub gives it.
smartquotes = False  # It would turn the two hyphens of a flag into a dash.
highlight_language = "text"

html_theme = "furo"
html_title = f"ftqmux {release}"
html_static_path = ["static"]
html_css_files = ["manual.css"]
html_copy_source = False
html_show_copyright = False
html_use_index = False
