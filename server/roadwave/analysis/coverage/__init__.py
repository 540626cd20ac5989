"""Coverage maps: the mean power and the delivery probability on a grid of cells around stations."""
