"""Fitting a model to a drive test."""
