"""The packets of a drive test, while its files are being read."""

from typing import NamedTuple

from roadwave.analysis.calibration.logs.times import LoggedTimes
from roadwave.analysis.calibration.logs.tracks import LoggedTrack
from roadwave.base.arrays import Bytes, Flags, Floats, Offsets


class PacketTable(NamedTuple):
    """What the files say about each packet, in the files' own coordinates. Each array has one row for each packet."""

    row_in_log: Offsets
    """The packet's row in the log, for error messages, or 0 if only the sender's log has the packet."""
    radio: Offsets
    """An index into the list of the radios' names."""
    times: LoggedTimes | None
    tracks: dict[str, LoggedTrack]
    """The track of "tx" and of "rx". An end is missing until a file or an option has placed it."""
    heights_m: dict[str, Floats]
    """The antenna height of "tx" and of "rx", or NaN if it is not given."""
    tx_power_dbm: Floats
    """NaN if it is not given."""
    rx_power_dbm: Floats
    """NaN for a lost packet."""
    link_type: Bytes
    """A LinkType, or 0 if none is logged."""

    def take(self, rows: Flags | Offsets) -> "PacketTable":
        """A copy with these rows only."""
        return PacketTable(
            row_in_log=self.row_in_log[rows],
            radio=self.radio[rows],
            times=None if self.times is None else self.times._replace(t_s=self.times.t_s[rows]),
            tracks={end: track._replace(points=track.points[rows]) for end, track in self.tracks.items()},
            heights_m={end: heights_m[rows] for end, heights_m in self.heights_m.items()},
            tx_power_dbm=self.tx_power_dbm[rows],
            rx_power_dbm=self.rx_power_dbm[rows],
            link_type=self.link_type[rows],
        )
