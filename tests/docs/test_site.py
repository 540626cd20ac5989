"""The site's configuration finds each kind of fault in a small manual. `make docs` builds the real manual."""

import subprocess
import sys
from pathlib import Path

import nbformat
import pytest

CONFIGURATION = Path(__file__).parents[2] / "docs" / "site"
INDEX = "# Manual\n\n## Start\n\n| page | contents |\n| --- | --- |\n| [Page](page.md) | All |\n"
PAGE = r"""# Page

[A file](../server/part/code.py), [a folder](../server/part) and [a heading](index.md#start).

[No page](gone.md), [no file](../server/gone.py), [no heading](index.md#end) and [no heading here](#nowhere).

$$
\frac{\lambda}{4 \pi d}
$$

$$
\nosuchcommand
$$
"""

pytestmark = pytest.mark.slow


def build(root, files):
    """Returns the messages of a build that must fail."""
    for name, text in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text)
    command = [
        sys.executable,
        "-m",
        "sphinx",
        "--quiet",
        "--fail-on-warning",
        "--conf-dir",
        CONFIGURATION,
        ".",
        "build",
    ]
    result = subprocess.run(command, cwd=root, capture_output=True, text=True)
    assert result.returncode != 0
    return result.stderr


def test_each_fault_of_a_page_is_reported(tmp_path):
    files = {"docs/index.md": INDEX, "docs/page.md": PAGE, "docs/orphan.md": "# Orphan\n"}
    messages = build(tmp_path, files | {"server/part/code.py": "answer = 42\n"})
    faults = ["gone.md", "gone.py", "'end'", "'nowhere'", "nosuchcommand"]
    page_warnings = [line for line in messages.splitlines() if "page.md:" in line]
    assert [fault for fault in faults if not any(fault in line for line in page_warnings)] == []
    assert len(page_warnings) == len(faults)
    assert "orphan.md: WARNING: document isn't included in any toctree" in messages
    assert "roadwave.Simulation is on no page" in messages

    page = (tmp_path / "build/docs/page.html").read_text()
    assert "<mfrac>" in page
    assert 'href="../source/server/part/code.py.html"' in page
    assert 'href="../source/server/part.html"' in page
    assert 'href="part/code.py.html"' in (tmp_path / "build/source/server/part.html").read_text()
    assert "answer" in (tmp_path / "build/source/server/part/code.py.html").read_text()


def test_a_failing_notebook_is_reported(tmp_path):
    cells = [nbformat.v4.new_markdown_cell("# Tutorial"), nbformat.v4.new_code_cell("1 / 0")]
    notebook = nbformat.writes(nbformat.v4.new_notebook(cells=cells))
    messages = build(tmp_path, {"docs/index.md": "# Manual\n", "examples/tutorial.ipynb": notebook})
    assert "ZeroDivisionError" in messages
