"""Reads the patterns of antennas from files."""
