"""What `make` and the command say on each kind of machine."""

import importlib.util
import platform
import sys
from pathlib import Path

import pytest

from roadwave.cli.main import main
from roadwave_client import ServerError, start_server


@pytest.fixture
def prepare():
    """The script .ci/prepare.py, as a module."""
    spec = importlib.util.spec_from_file_location("prepare", Path(__file__).parents[2] / ".ci/prepare.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


@pytest.mark.parametrize(
    ("system", "machine", "release", "advice"),
    [
        ("Windows", "AMD64", "11", "WSL"),
        ("MINGW64_NT-10.0", "x86_64", "3.5", "WSL"),
        ("Darwin", "x86_64", "24.1.0", "Docker image"),
        ("Darwin", "arm64", "23.6.0", "Docker image"),
        ("Darwin", "arm64", "24.1.0", None),
        ("Linux", "armv7l", "6.1", "Docker image"),
    ],
)
def test_other_systems_are_pointed_to_wsl_or_the_image(prepare, monkeypatch, system, machine, release, advice):
    for name, value in {"system": system, "machine": machine, "release": release}.items():
        monkeypatch.setattr(platform, name, value.__str__)
    refusal = prepare.main([])
    assert advice in refusal if advice else refusal is None


@pytest.mark.parametrize(
    ("user_id", "programs", "status", "command_start", "advice"),
    [
        (0, ["apt-get"], 0, ["env"], None),
        (1000, ["apt-get", "sudo"], 0, ["sudo", "-n", "env"], None),
        (1000, ["apt-get", "sudo"], 1, ["sudo", "-n", "env"], "apt-get update && apt-get install"),
        (1000, ["apt-get"], 0, None, "apt-get update && apt-get install"),
        (0, [], 0, None, "needs openssl, libGL.so.1"),
    ],
)
def test_missing_packages_are_announced_and_installed_or_named(
    prepare, monkeypatch, capsys, user_id, programs, status, command_start, advice
):
    calls = []

    def record_call(command):
        calls.append((command, capsys.readouterr().out))
        return status

    monkeypatch.setattr(prepare, "can_load", lambda library: library != "libGL.so.1")
    monkeypatch.setattr(prepare.os, "geteuid", lambda: user_id)
    monkeypatch.setattr(prepare.shutil, "which", programs.__contains__)
    monkeypatch.setattr(prepare.subprocess, "call", record_call)
    message = prepare.main(["openssl:openssl"])
    assert advice in message if advice else message is None
    assert len(calls) == bool(command_start)
    for command, announced in calls:
        assert (command[: len(command_start)], command[-1].split()[-2:]) == (command_start, ["openssl", "libgl1"])
        assert "Roadwave needs openssl, libgl1" in announced


def test_windows_gets_a_message_and_no_server(monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    monkeypatch.setattr(sys, "argv", ["roadwave", "serve"])
    monkeypatch.setenv("GRPC_VERBOSITY", "NONE")
    with pytest.raises(SystemExit, match=r"does not run on Windows.*WSL"):
        main()
    with pytest.raises(ServerError, match=r"does not run on Windows.*WSL"):
        start_server()
