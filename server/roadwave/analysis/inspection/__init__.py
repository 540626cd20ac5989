"""Shows what Roadwave finds in a scenario or a map, for `roadwave inspect`."""
