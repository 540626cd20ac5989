"""The physics, in process: check values, worked scenes, the reference, and properties."""
