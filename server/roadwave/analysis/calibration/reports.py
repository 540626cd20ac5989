"""Scores and calibrations, as text and as JSON."""

import json
import math
from typing import Any

import numpy as np

from roadwave.analysis.calibration.fit import Calibration
from roadwave.analysis.calibration.folds import Folds
from roadwave.analysis.calibration.logs.drive_log import DriveLog
from roadwave.analysis.calibration.scoring import Scores
from roadwave.base.arrays import Bytes
from roadwave.models.links import LABELS


def _counts(drive: DriveLog, link_type: Bytes, folds: Folds) -> dict[str, Any]:
    is_lost = np.isnan(drive.rx_power_dbm)

    def count(rows: Any) -> dict[str, int]:
        return {"received": int((rows & ~is_lost).sum()), "lost": int((rows & is_lost).sum())}

    return count(True) | {
        "by_type": {label: count(link_type == number) for number, label in LABELS.items() if number in link_type},
        "left_out": drive.left_out,
        "columns": drive.columns,
        "radios": drive.radios,
        "stations": [end for i, end in enumerate(("tx", "rx")) if drive.is_station[:, i].any()],
        "block_m": folds.block_m,
        "folds": folds.total,
    }


def _opening(drive: DriveLog, link_type: Bytes, folds: Folds) -> list[str]:
    counts = _counts(drive, link_type, folds)
    left_out = ", ".join(f"{count:,} {cause}" for cause, count in drive.left_out.items())
    ends = {(): "Both ends move.", ("tx",): "The sender is a station.", ("rx",): "The receiver is a station."}
    radios = f"{len(drive.radios)} radios" if len(drive.radios) > 1 else "one radio"
    return [
        f"{counts['received']:,} packets were received and {counts['lost']:,} lost, by {radios}. "
        + ends.get(tuple(counts["stations"]), "Both ends are stations."),
        *[f"Left out: {left_out}."] * bool(left_out),
        f"What is fitted is cross-validated in {folds.total} folds of {folds.block_m:g} m blocks."
        if folds.total > 1
        else "Nothing is cross-validated.",
        "",
    ]


def _as_json(value: Any) -> str:
    def plain(item: Any) -> Any:
        if isinstance(item, dict):
            return {key: plain(inner) for key, inner in item.items()}
        return None if isinstance(item, float) and not math.isfinite(item) else item

    return json.dumps(plain(value), indent=1)


def scores_json(drive: DriveLog, scores: Scores) -> str:
    models = {
        name: score.errors._asdict()
        | {"by_type": {label: errors._asdict() for label, errors in score.by_type.items()}}
        | {key: getattr(score, key) for key in ("offsets_db", "unreached", "lost_but_strong")}
        for name, score in scores.models.items()
    }
    models["line"]["exponent"] = scores.line_exponent
    return _as_json({"models": models} | _counts(drive, scores.link_type, scores.folds))


def scores_text(drive: DriveLog, scores: Scores) -> str:
    lines, width = _opening(drive, scores.link_type, scores.folds), max(map(len, scores.models)) + 2
    has_lost = bool(np.isnan(drive.rx_power_dbm).any())
    lines.append(f"{'in dB':{width}}{'bias':>8}{'RMS':>8}{'net RMS':>9}" + f"{'lost but strong':>17}" * has_lost)
    for name, score in scores.models.items():
        _, bias_db, rmse_db, net_db = score.errors
        lines.append(
            f"{name:{width}}{bias_db:8.2f}{rmse_db:8.2f}{net_db:9.2f}"
            + f"{score.lost_but_strong:17,}" * has_lost
            + f"   {score.unreached:,} received packets are beyond its range" * bool(score.unreached)
        )
    by_type = _counts(drive, scores.link_type, scores.folds)["by_type"]
    for label, count in by_type.items() if len(by_type) > 1 else ():
        lines += ["", f"{label}: {count['received']:,} received, {count['lost']:,} lost"]
        for name, score in scores.models.items():
            if errors := score.by_type.get(label):
                lines.append(f"{name:{width}}{errors.bias_db:8.2f}{errors.rmse_db:8.2f}{errors.net_rmse_db:9.2f}")
    lines += ["", "Bias is the model less the log. The net error is after one offset for each radio."]
    return "\n".join(
        [*lines, f"The line is a fitted log-distance law, with an exponent of {scores.line_exponent:.2f}."]
    )


def calibration_json(drive: DriveLog, result: Calibration) -> str:
    report = {
        "settings": result.values,
        "estimates": {key: estimate._asdict() for key, estimate in result.estimates.items()},
        "undetermined": result.undetermined,
        "offsets_db": result.offsets_db,
        "served": result.served._asdict(),
        "cross_validated_net_rmse_db": result.held_out_db,
    }
    return _as_json(report | _counts(drive, result.link_type, result.folds))


def calibration_text(drive: DriveLog, result: Calibration) -> str:
    min_dbm, max_dbm = result.thresholds_dbm.min(), result.thresholds_dbm.max()
    level = f"{min_dbm:.1f} dBm" if max_dbm == min_dbm else f"{min_dbm:.1f} to {max_dbm:.1f} dBm, by radio,"
    lines = _opening(drive, result.link_type, result.folds)
    lines.insert(-1, f"Packets under {level} count as lost, and lost ones as under it.")
    lines.append(f"{'setting':40}{'value':>10}{'standard error':>16}")
    for key, (value, error, at_bound) in result.estimates.items():
        lines.append(f"{key:40}{value:10.5g}" + (f"{'at its bound':>16}" if at_bound else f"{error:16.2g}"))
    lines += [f"{key:40}{'kept':>10}{'undetermined':>16}" for key in result.undetermined]
    lines += [f"{key:40}{value:10.2f}" for key, value in result.values.items() if key.endswith("link_offset_db")]
    if len(result.offsets_db) > 1:
        lines += ["", "Each radio's own offset, on top of that:"]
        lines += [f"{name:40}{offset_db:10.2f} dB" for name, offset_db in result.offsets_db.items()]
    lines += ["", f"{'link type':10}{'received':>10}{'lost':>8}{'mean error':>15}{'RMS error':>14}"]
    lines += [
        f"{name:10}{m.received:10}{m.lost:8}{m.mean_db:12.2f} dB{m.rms_db:11.2f} dB"
        for name, m in result.misfits.items()
    ]
    served, held_out_db = result.served, result.held_out_db
    return "\n".join(
        [
            *lines,
            "",
            f"Served, on the received packets: bias {served.bias_db:.2f} dB, RMS error {served.rmse_db:.2f} dB, "
            f"net {served.net_rmse_db:.2f} dB.",
            f"Cross-validated net error: {held_out_db['before']:.2f} dB before, {held_out_db['after']:.2f} dB after, "
            f"{held_out_db['line']:.2f} dB for a log-distance line.",
        ]
    )
