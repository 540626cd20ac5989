"""Reads the record of a run or of an export, and turns the record into the inputs and settings that repeat the run."""
