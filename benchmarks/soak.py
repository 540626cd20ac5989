"""Four runs of the demo's town for an hour, in steps of 1 s, each followed by four clients, against one at a time."""

import re
import tempfile
import zlib
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

from benchmarks.measure import Figure
from roadwave.cli.town import write_town
from roadwave.io.mobility.installation import find_program
from roadwave_client import Client, start_server

RUNS, CLIENTS_A_RUN = 4, 4
HOUR_S = 3600


def _digests(client, ticks, pid):
    """A checksum of each tick's table and one packet, and the server's memory after a tenth and at the end."""
    digests, memory_mib = [], []
    for tick in ticks:
        table = tick.table
        digest = zlib.crc32(
            b"".join(column.tobytes() for column in (table.ids, table.rx, table.gain_db, table.sigma_db))
        )
        asks = len(table.ids) > 1 and tick.t % 10 == 0
        digests.append((digest, asks and client.rx_power(*table.ids[:2], tick.t)))
        if tick.t in (HOUR_S / 10, HOUR_S):
            memory_mib.append(int(re.search(r"VmRSS:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[1]) / 1024)
    return digests, memory_mib


def _follow(address, run, pid, barrier):
    with Client(address, run=run) as client, client.ticks(0, tables="always") as ticks:
        first = next(ticks)
        barrier.wait()
        return _digests(client, (tick for part in ([first], ticks) for tick in part), pid)


def one_hour():
    spawn = get_context("spawn")
    with tempfile.TemporaryDirectory() as folder, spawn.Manager() as manager:
        scenario = write_town(Path(folder), find_program("netconvert").run).scenario
        scenario.write_text(re.sub(r'step-length value="[^"]*"', 'step-length value="1"', scenario.read_text()))
        with start_server(scenarios=folder) as server, ProcessPoolExecutor(RUNS * CLIENTS_A_RUN, spawn) as pool:
            runs = [server.open_run(scenario.name, seed=seed, sumo_seed=seed).run for seed in range(RUNS)]
            shared = server.process.pid, manager.Barrier(RUNS * CLIENTS_A_RUN)
            jobs = [[pool.submit(_follow, server.address, run, *shared) for _ in range(CLIENTS_A_RUN)] for run in runs]
            results = [[job.result() for job in some] for some in jobs]
        wrong = 0
        for seed, some in enumerate(results):
            with start_server(scenario, seed=seed, sumo_arguments=["--seed", seed]) as alone:
                expected, _ = _digests(alone, alone.ticks(tables="always"), alone.process.pid)
            assert len(expected) == HOUR_S + 1
            wrong += sum(ours != theirs for digests, _ in some for ours, theirs in zip(digests, expected, strict=True))
    yield f"soak: {wrong} wrong answers in {RUNS * CLIENTS_A_RUN * (HOUR_S + 1):,} ticks followed"
    early_mib, late_mib = (max(memory_mib[i] for some in results for _, memory_mib in some) for i in (0, 1))
    yield Figure("memory after the hour", late_mib, "after its first tenth", early_mib, "MiB", at_most=1.1)
