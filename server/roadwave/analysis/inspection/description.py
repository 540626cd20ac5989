"""An inspection as text."""

import math
from collections import Counter

import shapely

from roadwave.analysis.inspection.findings import Inspection
from roadwave.io.maps.report import describe_terrain, show_bounds


def describe(inspection: Inspection) -> str:
    loaded = inspection.map
    obstacles, placement, network, report = loaded.obstacles, loaded.placement, loaded.network, loaded.report
    fates = sorted((+report.fates).items(), key=lambda item: (item[0][1] == "ignored", -item[1], item[0]))
    extents = {"network": network.bounds} if network else {}
    for name, outlines in (("buildings", obstacles.buildings), ("foliage", obstacles.foliage)):
        extents |= {name: tuple(shapely.total_bounds([outline.shape for outline in outlines]))} if outlines else {}
    heights_m = sorted(building.height_m for building in obstacles.buildings if math.isfinite(building.height_m))
    counts = Counter({"buildings": len(obstacles.buildings), "areas of foliage": len(obstacles.foliage)})
    raised = sum(building.bottom_m > 0 for building in obstacles.buildings)
    sections = {
        "Found, by type": [f"{count:8,}  {name or '(none)':35} {fate}" for (name, fate), count in fates],
        "Repaired": [f"{count:8,}  {fault}" for fault, count in (+report.faults).most_common()],
        "Used": [
            f"{count:8,}  {what}" for what, count in (counts + Counter(stations=len(inspection.stations))).items()
        ],
        "Extent, in metres": [f"{name:10}{show_bounds(bounds)}" for name, bounds in extents.items()],
        "Heights": [describe_terrain(obstacles.terrain)] * bool(obstacles.terrain)
        + [f"{raised:,} raised buildings"] * bool(raised),
        "Vehicle types": [
            f"{name:28}{t.vehicle_class:14}{t.length_m:6.1f} m long {t.width_m:5.2f} m wide {t.height_m:5.2f} m high"
            for name, t in sorted(inspection.vehicle_types.items())
        ],
    }
    if heights_m:
        sections["Used"].append(
            f"{len(heights_m):8,}  buildings with a height, from {heights_m[0]:g} to {heights_m[-1]:g} m"
        )
    if placement.frame and placement.frame.projection:
        sections["Extent, in metres"].append(
            f"{'frame':10}{placement.frame.projection}, offset {placement.frame.offset_m}"
        )
    return "\n\n".join("\n  ".join([f"{title}:", *lines]) for title, lines in sections.items() if lines)
