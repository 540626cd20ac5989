"""Makes a map's relief of a raster, a network's heights and OpenStreetMap's tags."""
