"""Where the nodes' positions come from: a running SUMO, a SUMO that a TraCI client drives, or a recorded trace.

`source.py` has the interface that a run sees. `sumo.py` steps a SUMO, `relay/` lets a TraCI client step it, and
`traces/` replays a file.
"""
