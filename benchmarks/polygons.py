"""Reads and writes the buildings of SUMO polygon files. An outline is an array with a row of (x, y) for each corner."""

import numpy as np


def parse_outline(shape):
    """The outline in the `shape` attribute of a <poly> element."""
    return np.array(shape.replace(",", " ").split(), float).reshape(-1, 2)


def write_buildings(path, outlines, height_m=None):
    """Writes the outlines as buildings. Without `height_m`, the elements have no `height` attribute."""
    height = "" if height_m is None else f' height="{height_m}"'
    with path.open("w") as file:
        file.write("<additional>\n")
        for number, outline in enumerate(outlines):
            shape = " ".join(f"{x:.3f},{y:.3f}" for x, y in outline)
            file.write(f'<poly id="{number}" type="building"{height} shape="{shape}"/>\n')
        file.write("</additional>\n")
