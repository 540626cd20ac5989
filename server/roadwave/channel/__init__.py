"""The radio channel on one carrier: a model, the terrain loss, the antennas and one fading model."""
