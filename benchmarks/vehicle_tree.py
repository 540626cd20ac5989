"""Times the building of a tick's R-tree from its poses, against `rtree`'s bulk load of ready-made boxes."""

import numpy as np
from rtree.index import Index

from benchmarks.measure import Figure, medians, seconds
from roadwave.scene.antennas import AntennaMounting
from roadwave.scene.nodes import Kind, Nodes, poses_of
from roadwave.scene.placing import index_traffic

VEHICLES = 10_000


def rebuilding():
    random = np.random.default_rng(0)
    # The fields are x, y, angle, length, width, height, antenna height, kind, whether it obstructs, and speed.
    car = (0, 0, 0, 5.0, 1.8, 1.5, np.nan, Kind.VEHICLE, True, 0)
    poses = poses_of([car] * VEHICLES)
    centres = random.uniform(0, 5000, (VEHICLES, 2))
    poses["x"], poses["y"] = centres.T
    poses["angle_deg"] = random.uniform(0, 360, VEHICLES)
    keys = random.integers(0, 2**63, VEHICLES).astype(np.uint64)
    nodes = Nodes([str(i) for i in range(VEHICLES)], poses)
    boxes = np.arange(VEHICLES), centres - 2.5, centres + 2.5
    ours, baseline = medians(
        51,
        lambda: seconds(lambda: index_traffic(poses, keys, AntennaMounting().mounts(nodes))),
        lambda: seconds(lambda: Index(boxes)),
    )
    yield Figure("vehicle R-tree of 10,000", ours * 1e3, "rtree's bulk load", baseline * 1e3, "ms", at_least=2)
