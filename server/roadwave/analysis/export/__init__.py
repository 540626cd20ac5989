"""Every link of every tick, as a file."""
