"""Roadwave's version. `commit.py` says which commit of that version this is."""

VERSION = "0.2.0"
