"""Generates the manual's reference pages from the code. `python -m scripts.manual` writes them.

Each generator is a module whose `pages()` returns the Markdown of its pages by their paths, which
are relative to the repository's root. `api` describes the Python API, `config` describes the config
keys, and `commands` describes the command line. `__main__` collects the pages, adds what all of
them share, and writes them.

The pages are committed, so that they can be read in the repository. A test fails if one of them is
out of date.
"""
