"""Checks this machine for what `make` is about to need, and installs what is missing on Debian or Ubuntu.

The arguments name further Debian packages, each as PACKAGE:PROGRAM. It needs only Python 3.8 and its standard library.
"""

import ctypes
import importlib.util
import os
import platform
import shlex
import shutil
import subprocess
import sys

DOCKER_IMAGE = "the Docker image, which docs/deploy.md describes"
# SUMO's wheel needs these shared libraries, even without a GUI. Each key is the Debian package of its library.
LIBRARIES = {
    "libatomic1": "libatomic.so.1",
    "libgl1": "libGL.so.1",
    "libx11-6": "libX11.so.6",
    "libxext6": "libXext.so.6",
    "libxrender1": "libXrender.so.1",
}


def why_unsupported():
    """Returns a message that says why Roadwave cannot run on this machine, or None if it can."""
    system, machine = platform.system(), platform.machine()
    if system == "Darwin":
        # macOS 15 has Darwin 24.
        darwin_version = int(platform.release().split(".")[0])
        if machine != "arm64" or darwin_version < 24:
            return f"SUMO has a wheel only for Apple silicon with macOS 15 or later. On this Mac, use {DOCKER_IMAGE}."
    elif system != "Linux":
        return f"Roadwave's server does not run on {system}. Use WSL with Ubuntu 24.04, or {DOCKER_IMAGE}."
    elif machine not in ("x86_64", "aarch64") or platform.libc_ver()[0] != "glibc":
        return f"SUMO has a wheel only for Linux with glibc, on x86-64 or ARM64. Use {DOCKER_IMAGE}."
    if sys.version_info < (3, 11):  # noqa: UP036
        return "Roadwave needs Python 3.11 or later. Install one, and name it: make PYTHON=python3.11"
    return None


def can_load(library):
    try:
        ctypes.CDLL(library)
    except OSError:
        return False
    return True


def missing_packages(programs):
    """The Debian packages to install. `programs` maps further packages to a program that each provides."""
    packages = [package for package, program in programs.items() if not shutil.which(program)]
    if platform.system() == "Linux":
        packages += [package for package, library in LIBRARIES.items() if not can_load(library)]
    if not importlib.util.find_spec("ensurepip"):
        packages.append(f"python{sys.version_info.major}.{sys.version_info.minor}-venv")
    return packages


def install(packages):
    """Installs the packages and returns None, or returns a message that tells the user how to install them."""
    if not shutil.which("apt-get"):
        # Other systems have other names for the packages, so the message names the libraries' files.
        needed = ", ".join(LIBRARIES.get(package, package) for package in packages)
        return f"Roadwave needs {needed}. Install them with this system's package manager, and run make again."

    script = "apt-get update && apt-get install -y --no-install-recommends " + " ".join(packages)
    command = ["env", "DEBIAN_FRONTEND=noninteractive", "sh", "-c", script]
    advice = f"Run this as root, and then make again:\n\n    {script}\n"
    if os.geteuid() != 0:
        if not shutil.which("sudo"):
            return f"Roadwave needs some system packages. {advice}"
        # Without a terminal nobody could type a password, so -n makes sudo fail where it would ask for one.
        sudo = ["sudo"] if sys.stdin.isatty() else ["sudo", "-n"]
        command = sudo + command

    print(f"Roadwave needs {', '.join(packages)}. Installing them with:\n    {shlex.join(command)}", flush=True)
    if subprocess.call(command) != 0:
        return f"The packages were not installed. {advice}"
    return None


def main(arguments):
    """Returns None if the machine is ready, and otherwise the message with which to exit."""
    if refusal := why_unsupported():
        return refusal
    programs = dict(argument.split(":") for argument in arguments)
    packages = missing_packages(programs)
    return install(packages) if packages else None


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
