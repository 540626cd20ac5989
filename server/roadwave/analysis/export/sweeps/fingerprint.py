"""A run's fingerprint: a hash of all that its result depends on."""

import hashlib
import json
from pathlib import Path

from roadwave.analysis.export.sweeps.settings_files import staged_settings
from roadwave.analysis.export.sweeps.task import RunTask
from roadwave.settings.schema import Settings

# These settings decide whether a run gets through, and never what the run writes. So a user can raise a limit to
# mend one run, and the runs that are done stay valid.
_SETTINGS_WITHOUT_EFFECT = {"threads", "sumo", "limits"}


def fingerprint_of(task: RunTask) -> str:
    """The fingerprint is the same from any working folder, and whether a setting came from a file or from a flag.

    Users' sweep folders hold fingerprints. If the hashed values or their order change, finished runs look out of date.
    """
    # With the root as the staging folder, the settings name their files by their source paths.
    settings = Settings.model_validate(staged_settings(task, Path("/")))
    output = task.output
    hashed_values = [
        [output.suffix, output.begin_s, output.end_s, output.max_distance_m, output.spreads],
        task.scenario,
        task.maps,
        settings.model_dump(exclude=_SETTINGS_WITHOUT_EFFECT),
        task.sumo_options,
        {str(path): sha256 for path, sha256 in task.hashes.items()},
        task.versions,
    ]
    return hashlib.sha256(json.dumps(hashed_values, sort_keys=True, default=str).encode()).hexdigest()
