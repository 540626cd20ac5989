"""Builds the images with buildah on a base from debootstrap, which needs neither a Docker engine nor a registry."""

import csv
import json
import shutil
import socket
import ssl
import subprocess
from contextlib import contextmanager
from pathlib import Path
from urllib.request import urlopen

import pytest
import yaml

from roadwave_client import Client

ROOT = Path(__file__).parents[2]
BASE = ROOT / "build/image-base"
BUILDAH = ["buildah", "--storage-driver=vfs", f"--root={ROOT}/build/images"]


def buildah(*arguments):
    return subprocess.check_output([*BUILDAH, *map(str, arguments)], text=True).strip()


@pytest.fixture(scope="module")
def base():
    if not (BASE / ".complete").exists():
        shutil.rmtree(BASE, ignore_errors=True)
        subprocess.run(["debootstrap", "--variant=minbase", "bookworm", BASE], check=True)
        (BASE / ".complete").touch()
    # pip in the build trusts what this machine trusts.
    shutil.copy(ssl.get_default_verify_paths().cafile, BASE / "etc/trusted.pem")
    (BASE / "etc/pip.conf").write_text("[global]\ncert = /etc/trusted.pem\n")
    container = buildah("from", "scratch")
    buildah("add", container, BASE, "/")
    buildah("config", "--env", "PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin", container)
    buildah("commit", "--rm", container, "roadwave-base")
    return "localhost/roadwave-base"


@contextmanager
def built(base, name, *options):
    """An image's configuration, and a container of it."""
    options += "--isolation=chroot", "--format=docker", f"--build-arg=BASE_IMAGE={base}"
    buildah("build", *options, f"--tag={name}", ROOT)
    container = buildah("from", name)
    try:
        yield json.loads(buildah("inspect", "--type=image", name))["Docker"]["config"], container
    finally:
        buildah("rm", container)


@pytest.fixture(scope="module")
def server_image(base):
    with built(base, "roadwave") as image:
        yield image


def inside(container, *options):
    return ["run", "--isolation=chroot", *options, container, "--"]


def free_address():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return f"127.0.0.1:{probe.getsockname()[1]}"


@contextmanager
def serving(*command):
    with subprocess.Popen(
        [*BUILDAH, *command, "--until-stdin-closes"], stdin=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as server:
        while not (line := server.stderr.readline()).startswith("Serving "):
            assert line
            assert not line.startswith(("Compiling", "Error")), line
        yield


def test_the_image_answers_as_its_own_user_without_compiling(server_image, in_town):
    (config, container), address = server_image, free_address()
    with serving(*inside(container), *config["Entrypoint"], *config["Cmd"], "--listen", address, "--seed=7"):
        assert buildah(*inside(container), "id", "-u") == "10001"
        assert buildah(*inside(container), *config["Healthcheck"]["Test"][1:], "--server", address) == "SERVING"
        with Client(address) as client:
            packet = client.rx_power("rsu", "car0.1", 20)
        print(packet)
        assert packet == in_town.rx_power("rsu", "car0.1", 20)


def test_the_commands_of_the_compose_file_work_together(base, server_image, in_town, tmp_path):
    """The containers share this machine's network, so free ports on loopback replace the file's addresses."""
    services = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
    (config, container), address, metrics = server_image, free_address(), free_address()

    def command(service):
        words = " ".join(services[service]["command"]).replace("0.0.0.0:9464", metrics)
        return words.replace("0.0.0.0:50051", address).replace("roadwave:50051", address).split()

    shutil.copytree(Path(buildah("mount", container), "opt/roadwave/demo"), tmp_path / "scenarios")
    volume = services["roadwave"]["volumes"][0].replace("${ROADWAVE_SCENARIOS:-./scenarios}", f"{tmp_path}/scenarios")
    with (
        built(base, "roadwave-ns3", f"--target={services['ns3']['build']['target']}") as (ns3_config, ns3),
        serving(*inside(container, f"--volume={volume}"), *config["Entrypoint"], *command("roadwave")),
    ):
        output = buildah(*inside(ns3), *ns3_config["Entrypoint"], *command("ns3"))
        print(output)
        rows = list(csv.DictReader(output.splitlines()))
        assert {"LOS", "NLOSb"} <= {row["link_type"] for row in rows}
        assert float(rows[0]["delivery_ratio"]) > 0.9
        with Client(address) as client, client.open_run("town.sumocfg", seed=7) as run:
            assert run.rx_power("car0.0", "car0.1", 20) == in_town.rx_power("car0.0", "car0.1", 20)
        with urlopen(f"http://{metrics}/metrics") as page:
            assert b"roadwave_links_total" in page.read()
