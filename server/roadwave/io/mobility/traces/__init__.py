"""Replays a trace, which is SUMO's floating-car data (FCD) output, as a mobility source.

`replay.py` has the source. `timesteps.py` and `columns.py` read the file. `recording.py` knows the options that SUMO
wrote the trace with, `coordinates.py` finds what its positions mean, and `sizes.py` finds the sizes of its nodes.
"""
