"""A grid of exports, each run in a process of its own, here or on the workers of a cluster."""
