"""The manual's site is built from plain Markdown, and a mistake in a page fails the build."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]
README = """# ftqmux

## The manual

### Start here

- [Second](docs/b.md): it mentions [another page](docs/guides/a.md).
- [First](docs/guides/a.md): a guide.

### The project

- [Changes](CHANGELOG.md)

## Licence

- [Not a page of the sidebar](docs/b.md)
"""
FILES = {
    "README.md": README,
    "CHANGELOG.md": "# Changes\n",
    "docs/b.md": "<!-- generated -->\n\n# B\n\n## ftqmux run\n\nUse --defrag.\n```csv\na,b\n```\n",
    "docs/guides/a.md": "# A\n\n[Run](../b.md#ftqmux-run), [code](../../examples/x.py).\n",
    "examples/x.py": "print('x')\n",
}


def build(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    command = [sys.executable, "-m", "sphinx", "-q", "-W", "--keep-going", "-c", ROOT / "docs"]
    return subprocess.run([*command, ".", "site"], cwd=folder, capture_output=True, text=True)


def test_the_site_has_the_readmes_contents_and_needs_no_network(tmp_path):
    built = build(tmp_path, FILES)
    assert (built.returncode, built.stderr) == (0, "")
    site = shutil.move(tmp_path / "site", tmp_path / "elsewhere")
    front = (site / "index.html").read_text()
    sidebar = re.findall(r'(?:caption-text"|toctree-l1"><a [^>]*)>([^<]+)', front)
    assert sidebar == ["Start here", "Second", "First", "The project", "Changes"]
    guide = (site / "docs/guides/a.html").read_text()
    assert 'href="../b.html#ftqmux-run"' in guide
    (example,) = re.findall(r'href="([^"]*x\.py)"', guide)
    assert (site / "docs/guides" / example).read_text() == "print('x')\n"
    assert "Use --defrag." in (site / "docs/b.html").read_text()
    assert not re.search(r'<(script|link|img)[^>]*="(https?:)?//', front + guide)


def test_each_kind_of_mistake_is_reported(tmp_path):
    links = "[1](no-page.md) [2](../b.md#no-heading) [3](#no-local) [4](../../examples/no-file.py)"
    page = f"# A\n\n{links} ![5](no-picture.png)\n\n```no-language\nx\n```\n"
    built = build(tmp_path, FILES | {"docs/guides/a.md": page, "docs/unlisted.md": "# Lost\n"})
    assert built.returncode == 1
    for name in ("page", "heading", "local", "file", "picture", "language"):
        assert f"no-{name}" in built.stderr
    assert "unlisted.md" in built.stderr
