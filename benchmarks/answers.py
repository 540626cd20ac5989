"""Shows that a change alters no answer, by comparing the server's responses with those of another commit.

    python -m benchmarks.answers COMMIT [WORD...]

Only the cases whose names contain one of the words are run. The other commit's responses are kept under `build`.
"""

import hashlib
import pickle
import sys
import tempfile
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import grpc
import numpy as np

from benchmarks.data import DATA
from benchmarks.measure import CORES
from benchmarks.porto import Porto
from benchmarks.releases import ROOT, code_of
from roadwave.v1 import channel_pb2 as pb
from roadwave.v1.channel_pb2_grpc import ChannelServiceStub
from roadwave_client import start_server

MODELS = "gemv2", "beams", "sommer", "abbas", "nilsson", "tr37885", "free-space"
MODELS_WITH_PATHS = "gemv2", "beams"
# An explanation's numbers are for people to read. They need not agree in their last bits.
TOLERANCE = 1e-4

OWN_MODEL = """
BASE = "{base}"
def losses_db(links, scene):
    return links.base_loss_db + 0.01 * links.distance_m
"""
ANTENNAS = [
    {
        "types": ["*"],
        "stations": ["*"],
        "pattern": [[0, 5], [90, -2], [180, -10], [270, 0]],
        "elevation_pattern": [[-90, -20], [0, 0], [90, -15]],
    }
]
VARIANTS = {
    "doppler": {"fading": "doppler", "antennas": ANTENNAS, "link_offset_db": -3.0},
    "nakagami": {"fading": "nakagami", "antenna_gain_dbi": 2.0, "polarisation": "horizontal", "frequency_hz": 3.5e9},
    "no fading": {"fading": "none", "station_link_offset_db": 2.0},
}


@contextmanager
def porto(model, settings=None, *, small=False, own=False, **map_options):
    """Gives a client and the time to ask for. A `small` scene has only the 250 vehicles nearest to the first."""
    city = Porto()
    with tempfile.TemporaryDirectory() as folder:
        if own:
            Path(folder, "own.py").write_text(OWN_MODEL.format(base=model))
            model = Path(folder, "own.py")
        with city.served(CORES, model=model, seed=5, settings=settings, **map_options) as drive:
            first = city.nodes(0)
            nearest = np.argsort(np.hypot(first.x - first.x[0], first.y - first.y[0]))[:250]
            drive.client.add_station("mast", first.x[0], first.y[0], 20.0)
            for tick in range(2):
                drive.client.push_tick(tick, city.nodes(tick, nearest if small else slice(None)))
            yield drive.client, 1.0


@contextmanager
def brunswick(model):
    with start_server(DATA / "brunswick/osm.sumocfg", model=model, seed=5) as client:
        yield client, 200.0


def list_cases():
    """Each case's name, model and server."""
    for model in MODELS:
        yield f"{model} porto", model, partial(porto, model)
        yield f"{model} hills", model, partial(porto, model, small=True, hills=True, height_m=12)
        yield f"{model} brunswick", model, partial(brunswick, model)
    for model in (*MODELS_WITH_PATHS, "nilsson"):
        yield f"{model} own", model, partial(porto, model, small=True, own=True, hills=True)
        for name, settings in VARIANTS.items():
            yield f"{model} {name}", model, partial(porto, model, settings, small=True, height_m=12)


def digest(*messages):
    return hashlib.sha256(b"".join(message.SerializeToString(deterministic=True) for message in messages)).hexdigest()


def ask_everything(client, t, model):
    """A digest of each response by its name, and the numbers of the explanations."""
    table = client.link_table(t, max_distance_m=250)
    chosen = np.random.default_rng(1).choice(len(table.rx), 600)
    ids = np.array(table.ids)
    tx, rx = ids[table.tx[chosen]].tolist(), ids[table.rx[chosen]].tolist()
    if "mast" in ids:
        tx[:10] = ["mast" if receiver != "mast" else sender for sender, receiver in zip(tx[:10], rx, strict=False)]
    with grpc.insecure_channel(client.address, [("grpc.max_receive_message_length", -1)]) as channel:
        stub = ChannelServiceStub(channel)
        digests = dict(ask_for_powers(stub, t, tx, rx))
        if model in MODELS_WITH_PATHS:
            digests["paths"] = digest(stub.GetPaths(pb.GetPathsRequest(tx=tx, rx=rx, t=t)))
        explanations = [stub.ExplainLink(pb.ExplainLinkRequest(tx=tx[i], rx=rx[i], t=t)) for i in range(60)]
    numbers = [take_numbers(explanation) for explanation in explanations]
    digests["explanations"] = digest(*explanations)
    return digests, numbers


def take_numbers(explanation):
    """Removes the terms, the details and the rays from an explanation, and returns their numbers by name."""
    numbers = {f"term {term.name}": term.value_db for term in explanation.terms} | dict(explanation.details)
    for ray in explanation.rays:
        places = [(round(point.x, 4), round(point.y, 4), round(point.z, 4)) for point in ray.points]
        numbers[f"ray {ray.kind} {ray.obstacle_id} {places} {ray.length_m:.4f}"] = ray.power_dbm
    for field in ("terms", "details", "rays"):
        explanation.ClearField(field)
    return numbers


def ask_for_powers(stub, t, tx, rx):
    table_options = {"table": {}, "spreads": {"spreads": True}, "cut-off": {"filter": {"min_power_dbm": -80}}}
    for name, options in table_options.items():
        yield name, digest(*stub.GetLinkTable(pb.GetLinkTableRequest(t=t, max_distance_m=500, **options)))
    t += 0.0123
    yield "batch", digest(stub.GetRxPowerBatch(pb.GetRxPowerBatchRequest(tx=tx, rx=rx, t=t, spreads=True)))
    yield "packets", digest(*(stub.GetRxPower(pb.GetRxPowerRequest(tx=tx[i], rx=rx[i], t=t)) for i in range(50)))
    interference = pb.GetInterferenceRequest(
        transmissions=[pb.Transmission(tx=tx[i], t=t + i * 1e-4, duration_s=4e-4) for i in range(50)],
        receptions=[pb.Reception(transmission=i, rx=rx[i]) for i in range(50)],
        listeners=[pb.Listener(rx=rx[i], t=t, duration_s=4e-3) for i in range(5)],
    )
    yield "interference", digest(stub.GetInterference(interference))


def answers_of(model, server):
    with server() as (client, t):
        return ask_everything(client, t, model)


def stored_answers(commit, name, model, server):
    path = ROOT / "build" / "answers" / commit / f"{name}.pickle"
    if not path.exists():
        with code_of(commit):
            answers = answers_of(model, server)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(pickle.dumps(answers))
    return pickle.loads(path.read_bytes())


def differences(ours, theirs):
    (our_digests, our_numbers), (their_digests, their_numbers) = ours, theirs
    names = [name for name, value in their_digests.items() if our_digests[name] != value]
    for one, other in zip(our_numbers, their_numbers, strict=True):
        names += [name for name in one | other if not np.isclose(one.get(name, 0), other.get(name, 0), 0, TOLERANCE)]
    return names[:8]


def main(commit, *words):
    any_differs = False
    for name, model, server in list_cases():
        if not words or any(word in name for word in words):
            differing = differences(answers_of(model, server), stored_answers(commit, name, model, server))
            print(f"{name}: {'DIFFERENT: ' + ', '.join(differing) if differing else 'the same'}", flush=True)
            any_differs |= bool(differing)
    return any_differs


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]) if sys.argv[1:] else __doc__)
