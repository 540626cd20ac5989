"""Roadwave: a channel server for vehicular network simulation."""

__version__ = "0.1.0"
