"""Plane geometry over flat arrays: the packed R-tree, segments, ellipses and visibility. It knows no radio."""
