"""Plane geometry on flat arrays. Nothing in this folder knows about radio.

- `segments`: points, segments and rectangles, and where they meet.
- `packing` and `search`: building a packed R-tree, and searching it.
- `intersections`: short sorted lists of what a line meets.
- `horizon`: the occlusion horizon, which records what is hidden from a viewpoint.
- `ellipse`, `summed_area` and `point_bins`: the covered area and the number of points in an ellipse.
- `extremes`: a fast minimum and maximum.
"""
