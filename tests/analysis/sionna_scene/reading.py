"""Reads a written scene without Sionna, and measures its meshes."""

import json
import re
from collections import Counter
from pathlib import Path
from xml.etree import ElementTree

import numpy as np


def read_description(folder):
    return json.loads(Path(folder, "scene.json").read_text())


def read_objects(folder):
    """The vertices in Roadwave's coordinates and the faces of each object, by its name."""
    origin_m = read_description(folder)["origin_m"]
    objects = {}
    for shape in ElementTree.parse(Path(folder, "scene.xml")).iter("shape"):
        header, _, body = Path(folder, shape.find("string").get("value")).read_bytes().partition(b"end_header\n")
        vertex_count, face_count = map(int, re.findall(rb"element \w+ (\d+)", header))
        vertices_m = np.frombuffer(body, "<f4", 3 * vertex_count).reshape(-1, 3)
        faces = np.frombuffer(body, "u1, (3,)<i4", offset=12 * vertex_count)
        assert faces["f0"].tolist() == [3] * face_count
        objects[shape.get("id")] = vertices_m + np.array(origin_m), faces["f1"]
    return objects


def area_vectors_m2(mesh):
    vertices_m, faces = mesh
    a, b, c = vertices_m[faces].transpose(1, 0, 2)
    return np.cross(b - a, c - a) / 2


def area_m2(mesh):
    return np.linalg.norm(area_vectors_m2(mesh), axis=1).sum()


def volume_m3(mesh, floor_z_m):
    """By the divergence theorem. The mesh faces outwards, and may be open at `floor_z_m`."""
    vertices_m, faces = mesh
    return (vertices_m[faces][..., 2].mean(axis=1) - floor_z_m) @ area_vectors_m2(mesh)[:, 2]


def rim_heights_m(mesh):
    """The z of the ends of all edges that no second face shares."""
    vertices_m, faces = mesh
    edges = Counter(edge for a, b, c in faces.tolist() for edge in ((a, b), (b, c), (c, a)))
    return {vertices_m[end, 2] for (a, b), count in edges.items() if edges[b, a] != count for end in (a, b)}


def extent_m(mesh):
    """The least x, y and z, and then the greatest."""
    return [*mesh[0].min(axis=0), *mesh[0].max(axis=0)]
