"""An inspection as text."""

import math

import shapely

from roadwave.analysis.inspection.findings import Inspection
from roadwave.io.maps.map import Map
from roadwave.io.maps.report import describe_terrain, format_bounds
from roadwave.io.mobility.vehicle_types import VehicleType
from roadwave.scene.obstacles import Obstacles


def describe_inspection(inspection: Inspection) -> str:
    """Return titled sections of indented lines. A section without lines is left out."""
    loaded_map = inspection.map
    sections = {
        "Found, by type": _found_lines(loaded_map),
        "Repaired": _repaired_lines(loaded_map),
        "Used": _used_lines(loaded_map.obstacles, station_count=len(inspection.stations)),
        "Extent, in metres": _extent_lines(loaded_map),
        "Heights": _height_lines(loaded_map.obstacles),
        "Vehicle types": _vehicle_type_lines(inspection.vehicle_types),
    }
    return "\n\n".join("\n  ".join([f"{title}:", *lines]) for title, lines in sections.items() if lines)


def _found_lines(loaded_map: Map) -> list[str]:
    """List each type of feature with what became of it. The commonest come first, and the ignored types last."""
    counts = loaded_map.report.fates

    def sort_key(type_and_use: tuple[str, str]) -> tuple[bool, int, str, str]:
        feature_type, use = type_and_use
        return use == "ignored", -counts[type_and_use], feature_type, use

    return [
        _count_line(counts[feature_type, use], f"{feature_type or '(none)':35} {use}")
        for feature_type, use in sorted(counts, key=sort_key)
        if counts[feature_type, use] > 0
    ]


def _repaired_lines(loaded_map: Map) -> list[str]:
    return [_count_line(count, fault) for fault, count in loaded_map.report.faults.most_common() if count > 0]


def _used_lines(obstacles: Obstacles, station_count: int) -> list[str]:
    counts = {
        "buildings": len(obstacles.buildings),
        "areas of foliage": len(obstacles.foliage),
        "walls": len(obstacles.barriers),
        "stations": station_count,
    }
    lines = [_count_line(count, label) for label, count in counts.items() if count > 0]
    heights_m = [building.height_m for building in obstacles.buildings if math.isfinite(building.height_m)]
    if heights_m:
        label = f"buildings with a height, from {min(heights_m):g} to {max(heights_m):g} m"
        lines.append(_count_line(len(heights_m), label))
    if obstacles.barriers:
        heights_m = [barrier.height_m for barrier in obstacles.barriers]
        length_m = sum(barrier.line.length for barrier in obstacles.barriers)
        label = f"metres of wall, from {min(heights_m):g} to {max(heights_m):g} m high"
        lines.append(_count_line(round(length_m), label))
    return lines


def _extent_lines(loaded_map: Map) -> list[str]:
    lines = []
    if loaded_map.network:
        lines.append(f"{'network':10}{format_bounds(loaded_map.network.bounds)}")
    for label, outlines in (("buildings", loaded_map.obstacles.buildings), ("foliage", loaded_map.obstacles.foliage)):
        if outlines:
            bounds = shapely.total_bounds([outline.shape for outline in outlines])
            lines.append(f"{label:10}{format_bounds(bounds)}")
    frame = loaded_map.placement.frame
    if frame and frame.projection:
        lines.append(f"{'frame':10}{frame.projection}, offset {frame.offset_m}")
    return lines


def _height_lines(obstacles: Obstacles) -> list[str]:
    lines = []
    if obstacles.terrain:
        lines.append(describe_terrain(obstacles.terrain))
    raised_count = sum(building.bottom_m > 0 for building in obstacles.buildings)
    if raised_count:
        lines.append(f"{raised_count:,} raised buildings")
    return lines


def _vehicle_type_lines(vehicle_types: dict[str, VehicleType]) -> list[str]:
    return [
        f"{type_id:28}{vehicle.vehicle_class:14}"
        f"{vehicle.length_m:6.1f} m long {vehicle.width_m:5.2f} m wide {vehicle.height_m:5.2f} m high"
        for type_id, vehicle in sorted(vehicle_types.items())
    ]


def _count_line(count: int, label: str) -> str:
    return f"{count:8,}  {label}"
