"""The tools that generate, check and build the manual.

`python -m scripts.manual` writes the reference pages. Each generator is a module whose `pages()`
returns the Markdown of its pages by their paths, which are relative to the repository's root. `api`
describes the Python API, `config` the config keys, and `commands` the command line. `__main__`
collects the pages, adds what all of them share, and writes them. The pages are committed, so that
they can be read in the repository. A test fails if one of them is out of date.

`glossary` links each page's terms to the glossary, `examples` runs a page's examples, and `site` is
the Sphinx extension that builds the pages as a site.
"""

from pathlib import Path

ROOT = Path(__file__).parents[2]
"""The root of the repository."""
