"""Loss in foliage."""


def mean_excess_loss_db_per_m(frequency_hz: float) -> float:
    """MEL = 0.79 f^0.61, f in GHz, for deciduous trees (Boban, Barros, Tonguz)."""
    return float(0.79 * (frequency_hz / 1e9) ** 0.61)
