"""An installed Roadwave works away from the checkout, with only the dependencies that it declares."""

import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.notebooks import NOTEBOOKS, run_as_script

ROOT = Path(__file__).parents[2]


def wheel(folder):
    subprocess.run([sys.executable, "-m", "build", "--wheel", "--outdir", folder, ROOT], check=True)
    return next(folder.glob("*.whl"))


def git_url(_folder):
    return f"git+{ROOT.as_uri()}"


@pytest.mark.parametrize("source", [wheel, git_url])
def test_the_demo_and_the_tutorials_run(source, tmp_path, monkeypatch):
    monkeypatch.delenv("PYTHONPATH", raising=False)
    programs = tmp_path / "environment" / "bin"
    subprocess.run([sys.executable, "-m", "venv", programs.parent], check=True)
    install = [programs / "pip", "install", "--quiet", "--no-compile"]
    subprocess.run([*install, source(tmp_path)], check=True)
    check_the_commands(programs, tmp_path)
    check_the_type_markers(programs)

    # Roadwave is installed already, so pip only adds what its extras declare.
    subprocess.run([*install, "roadwave[plots,pandas]"], check=True)
    assert len(NOTEBOOKS) == 7
    for notebook in NOTEBOOKS:
        # Some tutorials show only tables and figures, and print nothing. The epilogue needs the tutorial's own import.
        printed = run_as_script(notebook, programs / "python", tmp_path, epilogue="print(roadwave.__file__)")
        assert Path(printed.splitlines()[-1]).is_relative_to(programs.parent)


def check_the_commands(programs, folder):
    demo = [programs / "roadwave", "demo", "--seconds", "5"]
    assert "SINR" in subprocess.check_output(demo, cwd=folder, text=True)
    assert "Eclipse SUMO" in subprocess.check_output([programs / "roadwave-sumo", "--version"], text=True)


def check_the_type_markers(programs):
    """Without py.typed, a type checker ignores a package's annotations."""
    for package in ("roadwave", "roadwave_client"):
        assert list(programs.parent.glob(f"lib/*/site-packages/{package}/py.typed"))
