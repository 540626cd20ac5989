"""The power on a grid about stations."""
