"""A soak test: one server has four runs of the demo town for a simulated hour, and four clients follow each run.

The steps are 1 s long. Every answer must equal that of a server with one run and one client, and memory must not grow.
"""

import re
import tempfile
import zlib
from concurrent.futures import ProcessPoolExecutor
from itertools import chain
from multiprocessing import get_context
from pathlib import Path
from typing import NamedTuple

from benchmarks.measure import Figure, memory_mib
from roadwave.io.mobility.installation import find_program
from roadwave.io.town import write_town
from roadwave_client import Client, start_server

RUNS = 4
CLIENTS_A_RUN = 4
CLIENTS = RUNS * CLIENTS_A_RUN
HOUR_S = 3600


class _ClientRecord(NamedTuple):
    """What one client has seen."""

    answers: list
    """For each tick, a checksum of the table and, at every tenth tick, one packet."""
    early_mib: float
    """The server's memory after a tenth of the hour."""
    late_mib: float
    """The server's memory at the end."""


def _record(client, ticks, server_pid):
    answers = []
    sizes_mib = []
    for tick in ticks:
        table = tick.table
        columns = table.ids, table.rx, table.gain_db, table.sigma_db
        checksum = zlib.crc32(b"".join(column.tobytes() for column in columns))
        packet = None
        if len(table.ids) > 1 and tick.t % 10 == 0:
            packet = client.rx_power(*table.ids[:2], tick.t)
        answers.append((checksum, packet))
        if tick.t in (HOUR_S / 10, HOUR_S):
            sizes_mib.append(memory_mib(server_pid, "VmRSS"))
    return _ClientRecord(answers, *sizes_mib)


def _follow_run(address, run, server_pid, barrier):
    """The work of one client's process. No client goes on until every client has its first tick."""
    with Client(address, run=run) as client, client.ticks(0, tables="always") as ticks:
        first_tick = next(ticks)
        barrier.wait()
        return _record(client, chain([first_tick], ticks), server_pid)


def _record_shared_server(scenario):
    """For each seed, the records of the clients of its run."""
    spawn = get_context("spawn")
    with (
        spawn.Manager() as manager,
        start_server(scenarios=str(scenario.parent)) as server,
        ProcessPoolExecutor(CLIENTS, spawn) as pool,
    ):
        runs = [server.open_run(scenario.name, seed=seed, sumo_seed=seed).run for seed in range(RUNS)]
        barrier = manager.Barrier(CLIENTS)
        futures_by_run = [
            [pool.submit(_follow_run, server.address, run, server.process.pid, barrier) for _ in range(CLIENTS_A_RUN)]
            for run in runs
        ]
        return [[future.result() for future in futures] for futures in futures_by_run]


def _count_wrong_answers(scenario, seed, records):
    with start_server(scenario, seed=seed, sumo_arguments=["--seed", seed]) as client:
        expected_answers = _record(client, client.ticks(tables="always"), client.process.pid).answers
    assert len(expected_answers) == HOUR_S + 1
    return sum(
        answer != expected
        for record in records
        for answer, expected in zip(record.answers, expected_answers, strict=True)
    )


def one_hour():
    with tempfile.TemporaryDirectory() as folder:
        scenario = write_town(Path(folder), find_program("netconvert").run).scenario
        scenario.write_text(re.sub(r'step-length value="[^"]*"', 'step-length value="1"', scenario.read_text()))
        records_by_seed = _record_shared_server(scenario)
        wrong_count = sum(_count_wrong_answers(scenario, seed, records) for seed, records in enumerate(records_by_seed))
    yield f"soak: {wrong_count} wrong answers in {CLIENTS * (HOUR_S + 1):,} ticks followed"

    all_records = list(chain.from_iterable(records_by_seed))
    early_mib = max(record.early_mib for record in all_records)
    late_mib = max(record.late_mib for record in all_records)
    yield Figure("memory after the hour", late_mib, "after its first tenth", early_mib, "MiB", at_most=1.1)
