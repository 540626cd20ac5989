"""The runs that a server answers for: its own run, runs that clients open, and runs of TraCI clients."""
