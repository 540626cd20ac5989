"""What the demo does with its server, through the public client alone."""

import time

import numpy as np
from rich.console import Console
from rich.progress import Progress
from rich.table import Table

from roadwave_client import Client, LinkTable, LinkType, Listener, Reception, Transmission

_PACKET_S = 0.0005


def take_tour(client: Client, station_id: str, seconds: float) -> None:
    console = Console(highlight=False, markup=False)
    counts, ticks, started = np.zeros(max(LinkType) + 1, np.int64), 0, time.perf_counter()
    with Progress(console=console) as progress, client.ticks(max_distance_m=500) as stream:
        task = progress.add_task("Driving through the town", total=seconds)
        for tick in stream:
            table = tick.table
            counts += np.bincount(table.link_type, minlength=len(counts))
            ticks += 1
            progress.update(task, completed=tick.t)
            if tick.t >= seconds:
                break
    console.print(
        f"{ticks} ticks and {counts.sum() // 2:,} links within 500 m in {time.perf_counter() - started:.1f} s; "
        f"{len(table.ids)} nodes at the end."
    )
    console.print(_samples(client, table, counts))
    _print_collision(console, client, table, station_id)


def _samples(client: Client, table: LinkTable, counts: np.ndarray) -> Table:
    sheet = Table("link type", "share", "sample", "distance", "mean", "sigma", "one packet", box=None, padding=(0, 1))
    for link_type in LinkType:
        row = [link_type.label, f"{counts[link_type] / counts.sum():.1%}"]
        if len(links := np.flatnonzero(table.link_type == link_type)):
            nearest_100_m = links[np.abs(table.distance_m[links] - 100).argmin()]
            tx, rx = table.ids[table.tx[nearest_100_m]], table.ids[table.rx[nearest_100_m]]
            packet = client.rx_power(tx, rx, table.t)
            row += [f"{tx} > {rx}", f"{packet.distance_m:.0f} m", f"{packet.mean_power_dbm:.1f} dBm"]
            row += [f"{packet.sigma_db:.1f} dB", f"{packet.rx_power_dbm:.1f} dBm"]
        sheet.add_row(*row)
    return sheet


def _print_collision(console: Console, client: Client, table: LinkTable, station_id: str) -> None:
    links = np.flatnonzero(table.ids[table.rx] == station_id)
    senders = table.ids[table.tx[links[np.argsort(-table.gain_db[links])]]]
    wanted, other = senders[0], senders[len(senders) // 2]
    outcome = client.interference(
        [Transmission(wanted, table.t, _PACKET_S), Transmission(other, table.t + _PACKET_S / 2, _PACKET_S)],
        [Reception(0, station_id)],
        [Listener(station_id, table.t, 10 * _PACKET_S)],
    )
    console.print(f"The roadside unit hears {wanted}, and {other} cuts in halfway:")
    console.print(
        f"  signal {outcome.signal_dbm[0]:.1f} dBm, interference {outcome.peak_interference_dbm[0]:.1f} dBm, "
        f"SINR {outcome.min_sinr_db[0]:.1f} dB, busy {outcome.busy_share[0]:.0%} of 5 ms"
    )
