"""Finds and opens the rasters that a user names: single files, mosaics, folders and archives of tiles.

`heights/raster.py` makes the ground of them. rasterio is optional, so it is imported only where it is used.
"""
