"""SUMO's floating-car output, as a source of ticks."""
