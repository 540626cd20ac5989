"""Finds heights that no road can have."""

STEEPEST_GRADE = 0.4
