"""Builds the image with buildah on a base from debootstrap, which needs neither a Docker engine nor a registry."""

import json
import shutil
import socket
import ssl
import subprocess
from pathlib import Path

from roadwave_client import Client

ROOT = Path(__file__).parents[2]
BASE = ROOT / "build/image-base"
BUILDAH = ["buildah", "--storage-driver=vfs", f"--root={ROOT}/build/images"]


def buildah(*arguments):
    return subprocess.check_output([*BUILDAH, *map(str, arguments)], text=True).strip()


def make_base():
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


def test_the_image_answers_as_its_own_user_without_compiling(in_town):
    make_base()
    options = "--isolation=chroot", "--format=docker", "--build-arg=BASE_IMAGE=localhost/roadwave-base"
    buildah("build", *options, "--tag=roadwave", ROOT)
    config = json.loads(buildah("inspect", "--type=image", "roadwave"))["Docker"]["config"]
    with socket.create_server(("127.0.0.1", 0)) as probe:
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    container = buildah("from", "roadwave")
    inside = ["run", "--isolation=chroot", container, "--"]
    command = [*config["Entrypoint"], *config["Cmd"], "--listen", address, "--seed=7", "--until-stdin-closes"]
    try:
        with subprocess.Popen(
            [*BUILDAH, *inside, *command], stdin=subprocess.PIPE, stderr=subprocess.PIPE, text=True
        ) as server:
            while not (line := server.stderr.readline()).startswith("Serving "):
                assert line
                assert not line.startswith(("Compiling", "Error")), line
            assert buildah(*inside, "id", "-u") == "10001"
            assert buildah(*inside, *config["Healthcheck"]["Test"][1:], "--server", address) == "SERVING"
            with Client(address) as client:
                packet = client.rx_power("rsu", "car0.1", 20)
            print(packet)
            assert packet == in_town.rx_power("rsu", "car0.1", 20)
    finally:
        buildah("rm", container)
