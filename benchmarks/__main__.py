"""Runs the benchmarks: all of them with `make bench`, or some with `python -m benchmarks NAME...`."""

import sys

from benchmarks import (
    against_release,
    beams,
    drive_tests,
    export,
    library,
    links,
    live,
    map_loading,
    masts,
    ns3,
    ns3_delivery,
    ns3_sparse,
    omnetpp,
    round_trip,
    simulate,
    sionna,
    sionna_arrays,
    small_moves,
    soak,
    start_up,
    sumo_reading,
    vehicle_tree,
    whole_city,
)
from benchmarks.data import DATA
from benchmarks.nr_v2x import comparison as nr_v2x
from benchmarks.published import ieee80211p, lte_v2x

# Each benchmark is a generator of lines to print. A line is a `Figure` or a string.
BENCHMARKS = {
    "links": links.against_shapely,
    "models": links.other_models,
    "hills": links.hills,
    "own-model": links.own_models,
    "junctions": links.junctions,
    "cores": links.two_cores,
    "scale": links.larger_cities,
    "beams": beams.against_shapely,
    "beams-cores": beams.two_cores,
    "beams-live": beams.live,
    "beams-scale": beams.larger_city,
    "beams-masts": masts.one_high_antenna,
    "beams-steps": small_moves.two_cities,
    "beams-release": against_release.beams_tables,
    "live": live.own_time,
    "overlap": live.overlap,
    "floor": live.power_cut_offs,
    "release-tables": against_release.tables,
    "release-paths": against_release.paths,
    "whole-city": whole_city.projection,
    "vehicle-tree": vehicle_tree.rebuilding,
    "sumo-reading": sumo_reading.one_step,
    "library": library.small_steps,
    "round-trip": round_trip.get_rx_power,
    "start-up": start_up.erlangen,
    "first-demo": start_up.first_demo,
    "map-loading": map_loading.bad_hersfeld,
    "ns3": ns3.beacons,
    "ns3-doppler": ns3.doppler,
    "ns3-bands": ns3.by_band,
    "ns3-sparse": ns3_sparse.whole_city,
    "ns3-sparse-beams": ns3_sparse.whole_city_with_beams,
    "ns3-scale": ns3_sparse.four_cities,
    "ns3-turnover": ns3_sparse.turnover,
    "ns3-floor": ns3_sparse.interference_margin,
    "ns3-margin": ns3_sparse.fading_margin,
    "delivery-town": ns3_delivery.town,
    "delivery-city": ns3_delivery.bad_hersfeld,
    "delivery-nr-v2x": nr_v2x.all_cases,
    "simulate": simulate.speed_and_memory,
    "sidelink": simulate.sidelink_against_80211p,
    "veins": omnetpp.veins,
    "inet": omnetpp.inet,
    "sionna": sionna.helsinki,
    "sionna-arrays": sionna_arrays.helsinki,
    "published-80211p": ieee80211p.all_cases,
    "published-mode4": lte_v2x.all_cases,
    "export": export.to_parquet,
    "drive-tests": drive_tests.a_million_rows,
    "soak": soak.one_hour,
}


def main(names):
    unknown_names = [name for name in names if name not in BENCHMARKS]
    if unknown_names:
        sys.exit(f"There is no benchmark {unknown_names[0]}. They are: {', '.join(BENCHMARKS)}")
    if not DATA.is_dir():
        sys.exit(f"{DATA} is missing; set ROADWAVE_DATA")
    for name in names:
        for line in BENCHMARKS[name]():
            print(line, flush=True)


if __name__ == "__main__":
    main(sys.argv[1:] or list(BENCHMARKS))
