"""The open runs: the run that Roadwave was started with, and the runs that clients open."""
