"""An installed Roadwave works away from the checkout, with only the dependencies that it declares."""

import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


def wheel(folder):
    subprocess.run([sys.executable, "-m", "build", "--wheel", "--outdir", folder, ROOT], check=True)
    return next(folder.glob("*.whl"))


def git_url(_folder):
    return f"git+{ROOT.as_uri()}"


@pytest.mark.parametrize("source", [wheel, git_url])
def test_the_demo_runs(source, tmp_path):
    programs = tmp_path / "environment" / "bin"
    subprocess.run([sys.executable, "-m", "venv", programs.parent], check=True)
    subprocess.run([programs / "pip", "install", "--quiet", "--no-compile", source(tmp_path)], check=True)
    demo = [programs / "roadwave", "demo", "--seconds", "5"]
    assert "SINR" in subprocess.check_output(demo, cwd=tmp_path, text=True)
    assert "Eclipse SUMO" in subprocess.check_output([programs / "roadwave-sumo", "--version"], text=True)
    (package,) = programs.parent.glob("lib/*/site-packages/roadwave_client")
    assert (package / "py.typed").exists()
