"""Fits and figures, made without a server."""
