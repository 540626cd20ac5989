"""`roadwave query`: asks a running server about one link, or lists its nodes."""

import json
import math
from dataclasses import is_dataclass
from typing import TYPE_CHECKING, Annotated, Any

import typer

from roadwave.base.errors import InvalidArgumentError
from roadwave_client.defaults import DEFAULT_ADDRESS

if TYPE_CHECKING:
    from roadwave_client import Client


# The table of nodes leaves out these columns if they are zero for every node.
_OPTIONAL_COLUMNS = "z_m", "speed_m_s"


def query(
    tx: Annotated[str | None, typer.Argument(help="The transmitter's id. Without ids, the nodes are listed.")] = None,
    rx: Annotated[str | None, typer.Argument(help="The receiver's id.")] = None,
    t: Annotated[
        float,
        typer.Option(
            "--at",
            metavar="T",
            help="The time in seconds. If the simulation has not reached this time, SUMO runs up to it.",
        ),
    ] = 0.0,
    tx_power_dbm: Annotated[
        float | None, typer.Option(help="The transmit power, in place of the server's default.")
    ] = None,
    explain: Annotated[
        bool, typer.Option("--explain", help="Show the obstacles, the rays and each term of the link budget.")
    ] = False,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print the answer as JSON. An infinite value becomes null.")
    ] = False,
    server: Annotated[
        str, typer.Option(metavar="ADDRESS", help="The server's address: HOST:PORT or unix:PATH.")
    ] = DEFAULT_ADDRESS,
) -> None:
    """Ask a running server for one packet's power, or for its nodes."""
    from roadwave_client import Client
    from roadwave_client.link_text import describe_explanation, describe_packet

    if rx is None and (tx is not None or explain):
        raise InvalidArgumentError("a link needs two ids: roadwave query TX RX --at T")
    with Client(server) as client:
        if tx is None or rx is None:
            _print_nodes(client, t, as_json=as_json)
        elif explain:
            explanation = client.explain(tx, rx, t, tx_power_dbm=tx_power_dbm)
            print(_to_json(explanation) if as_json else describe_explanation(tx, rx, explanation))
        else:
            packet = client.rx_power(tx, rx, t, tx_power_dbm=tx_power_dbm)
            print(_to_json(packet) if as_json else describe_packet(tx, rx, packet))


def _print_nodes(client: "Client", t: float, *, as_json: bool) -> None:
    """Prints the nodes at time `t`, as JSON or as a table with tabs between its columns."""
    from roadwave_client import NodeKind, NodeRole

    columns = vars(client.nodes(t))
    column_values = [column.tolist() for column in columns.values()]
    rows = [dict(zip(columns, values, strict=True)) for values in zip(*column_values, strict=True)]
    for row in rows:
        row["kind"] = NodeKind(row["kind"]).name.lower()
        row["role"] = NodeRole(row["role"]).name.lower()
    if as_json:
        print(json.dumps(rows))
        return

    shown_names = [name for name in columns if name not in _OPTIONAL_COLUMNS or columns[name].any()]
    # The usual role of each kind has the same number as the kind.
    if (columns["role"] == columns["kind"]).all():
        shown_names.remove("role")
    print("\t".join(shown_names))
    for row in rows:
        print("\t".join(_format_cell(row[name]) for name in shown_names))


def _format_cell(value: object) -> str:
    return f"{value:.2f}" if isinstance(value, float) else str(value)


def _to_json(answer: object) -> str:
    return json.dumps(_to_json_types(answer))


def _to_json_types(value: Any) -> Any:
    """Converts an answer of the client, or a part of one, to the types that JSON has."""
    if hasattr(value, "label"):  # A link type.
        return value.label
    if hasattr(value, "_asdict"):  # A named tuple, which can have attributes beside its fields.
        return _to_json_types(value._asdict() | getattr(value, "__dict__", {}))
    if isinstance(value, dict):
        return {name: _to_json_types(item) for name, item in value.items()}
    if hasattr(value, "tolist"):  # A NumPy array or scalar.
        return _to_json_types(value.tolist())
    if is_dataclass(value):
        return _to_json_types(vars(value))
    if isinstance(value, complex):
        return [value.real, value.imag]
    if isinstance(value, list):
        return [_to_json_types(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value
