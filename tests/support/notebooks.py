"""The tutorials in examples/, as plain scripts."""

import json
import os
import subprocess
from pathlib import Path

NOTEBOOKS = sorted((Path(__file__).parents[2] / "examples").glob("*.ipynb"))


def cells_of(notebook, cell_type):
    return [cell for cell in json.loads(notebook.read_text("utf-8"))["cells"] if cell["cell_type"] == cell_type]


def run_as_script(notebook, python, folder, *, epilogue=""):
    """Runs the notebook's code and then `epilogue` in `folder`, without Jupyter. Returns what they print."""
    code = ["".join(cell["source"]) for cell in cells_of(notebook, "code")]
    command = [python, "-c", "\n".join([*code, epilogue])]
    environment = os.environ | {"MPLBACKEND": "agg"}
    return subprocess.check_output(command, cwd=folder, env=environment, text=True, timeout=900)
