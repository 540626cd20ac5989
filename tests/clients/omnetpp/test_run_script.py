"""The script that starts a plugin's simulations. These tests need no OMNeT++: a stand-in prints its arguments."""

import os
import shutil
import subprocess

import pytest

from benchmarks.plugins import ROOT
from tests.support.servers import write_program


@pytest.fixture
def run(tmp_path):
    """Configures a copy of the INET plugin for an empty INET. The function gives the lines that opp_run prints."""
    plugin = shutil.copytree(ROOT / "clients/inet", tmp_path / "clients/inet", symlinks=True)
    shutil.copytree(ROOT / "clients/omnetpp", tmp_path / "build/prefix/share/roadwave/omnetpp")
    for folder in ("inet/src/inet/common", "bin", ".venv/bin"):
        (tmp_path / folder).mkdir(parents=True)
    (tmp_path / "inet/src/inet/common/INETDefs.h").touch()
    (tmp_path / "inet/.nedexclusions").write_text("inet.old\n")
    write_program(tmp_path / "bin/opp_makemake", "")
    write_program(tmp_path / "bin/opp_run_release", 'printf "%s\\n" "$@" "$(command -v roadwave-sumo)"')
    environment = {"PATH": f"{tmp_path}/bin:{os.defpath}"}
    subprocess.run([plugin / "configure", f"--with-inet={tmp_path}/inet"], env=environment, check=True)

    def run_script(**variables):
        script = plugin / "bin/inet_roadwave_run"
        return subprocess.check_output([script], env=environment | variables, text=True).splitlines()

    return run_script


def test_inets_disabled_features_are_read_at_each_start(run, tmp_path):
    (tmp_path / "inet/.nedexclusions").write_text("inet.first\ninet.second\n")
    lines = run()
    assert lines[lines.index("-x") + 1] == "inet.first;inet.second"
    (tmp_path / "inet/.nedexclusions").write_text("")
    assert "-x" not in run()


def test_the_checkouts_programs_are_found_but_hide_no_others(run, tmp_path):
    checkouts_program = write_program(tmp_path / ".venv/bin/roadwave-sumo", "")
    assert run()[-1] == str(checkouts_program)
    users_program = write_program(tmp_path / "bin/roadwave-sumo", "")
    assert run()[-1] == str(users_program)


@pytest.mark.parametrize("variable", ["NEDPATH", "OMNETPP_NED_PATH"])
def test_the_users_ned_folders_replace_the_present_folder(run, variable):
    assert run()[1].endswith(";.")
    assert not run(**{variable: "mine"})[1].endswith(";.")
