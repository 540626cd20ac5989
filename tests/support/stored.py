"""Files that earlier releases really wrote. They are in the folder `stored`, with their inputs.

Commit 968c2d6 ran this command in FOLDER_AT_THE_TIME. The runs' logs have been deleted since.

    roadwave export trace.xml --config study.toml --stations stations.csv --vary seed=1,2 --format csv -o 968c2d6

Commit 5c6d5d7 wrote 5c6d5d7.csv, with the seed 1 and without the setting of gemv2.
"""

import shutil
from pathlib import Path

FOLDER_AT_THE_TIME = Path("/tmp/roadwave-stored/study")


def copy_stored_files(parent):
    return shutil.copytree(Path(__file__).with_name("stored"), parent.resolve() / "study")
