"""The loss in foliage."""


def mean_excess_loss_db_per_m(frequency_hz: float) -> float:
    """The loss for each metre through deciduous trees: MEL = 0.79 f^0.61, with f in GHz (Boban, Barros and Tonguz)."""
    frequency_ghz = frequency_hz / 1e9
    return float(0.79 * frequency_ghz**0.61)
