"""Writes every link of every tick to a file. Start reading at `exporting.export`."""
