"""Roadwave: a channel server for vehicular network simulation."""

from roadwave.compatibility import install_old_import_paths

__version__ = "0.1.0"

install_old_import_paths()
