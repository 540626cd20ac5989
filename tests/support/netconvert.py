"""SUMO's `netconvert`, run once for each input. Many tests use the same network, and a run takes 0.1 s."""

from pathlib import Path

from roadwave.io.mobility.installation import find_program

# SUMO's programs would spend a third of their start on reading XML schemas, which the tests' files do not name.
NO_SCHEMAS = '<xml-validation value="never"/><xml-validation.routes value="never"/>'

_FOLDER = "{the network's folder}"
_networks_by_input = {}


def write_network(path, arguments):
    """Each file among the arguments must be a Path, and an argument of its own."""
    folder = str(path.parent)
    words = tuple(str(argument).replace(folder, _FOLDER) for argument in [*arguments, path])
    contents = tuple(argument.read_bytes() for argument in arguments if isinstance(argument, Path))
    if (words, contents) in _networks_by_input:
        # The comment at the head of a network names the input files.
        path.write_text(_networks_by_input[words, contents].replace(_FOLDER, folder))
    else:
        find_program("netconvert").run([*arguments, "--xml-validation=never", "-o", path])
        _networks_by_input[words, contents] = path.read_text().replace(folder, _FOLDER)
    return path
