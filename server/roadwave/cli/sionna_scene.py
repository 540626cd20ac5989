"""`roadwave sionna-scene`: the map and one tick's vehicles, as a scene for Sionna RT.

The modules that do the work are imported inside the function, so that `roadwave --help` starts quickly.
"""

from pathlib import Path
from typing import Annotated

import typer

from roadwave.base.errors import InvalidArgumentError
from roadwave.cli import options
from roadwave.cli.offline import open_simulation, without_statuses


def sionna_scene(
    context: typer.Context,
    folder: Annotated[
        Path, typer.Option("--output", "-o", metavar="FOLDER", help="The folder for scene.xml and its other files.")
    ],
    scenario: Annotated[
        Path | None, typer.Argument(help="A .sumocfg file or a floating-car trace. Without a scenario, give --map.")
    ] = None,
    t_s: Annotated[
        float | None,
        typer.Option(
            "--at", metavar="T", help="The time of the traffic, in seconds. Without this option, the streets are empty."
        ),
    ] = None,
    area_text: Annotated[
        str | None,
        typer.Option("--area", metavar="WEST,SOUTH,EAST,NORTH", help="Write only this part of the map, in metres."),
    ] = None,
    maps: options.Maps = None,
    stations: options.Stations = None,
    vtypes: options.VehicleTypes = None,
    config: options.Config = None,
    assignments: options.Assignments = None,
    sumo_binary: options.SumoBinary = None,
    force: options.Force = False,
) -> None:
    """Write the map and the vehicles as a scene for Sionna RT. Arguments after -- go to SUMO."""
    from roadwave.analysis.sionna_scene.folder import check_folder
    from roadwave.analysis.sionna_scene.selection import as_area
    from roadwave.api import library

    if scenario is None and not maps:
        raise InvalidArgumentError("name a scenario, or a map with --map")
    if scenario is None and t_s is not None:
        raise InvalidArgumentError("--at needs a scenario, since a map has no traffic")
    area_m = None if area_text is None else area_text.split(",")
    # Loading a scenario can take long, so these two faults are found first.
    as_area(area_m)
    check_folder(folder, overwrite=force)

    all_assignments = options.with_files(assignments, stations, vtypes)
    simulation = open_simulation(scenario, maps, config, all_assignments, context.obj, sumo_binary)
    with simulation, without_statuses():
        scene = library.write_sionna_scene(simulation, folder, t_s, area_m=area_m, overwrite=force)
    print(f"Wrote {scene.xml_file}. Vehicles: {len(scene.vehicles):,}. Antennas: {len(scene.antennas):,}.")
    if scenario is not None and t_s is None:
        print("For the traffic, give a time with --at.")
