"""Figures of maps, links, models, calibrations and coverage.

A `save_` function writes a whole figure to a file, and a `draw_` function draws on the figure or the axes
that it is given. Matplotlib is optional, so it is imported only when a figure is made.
The live page shares `outlines` and `side_view`.
"""
