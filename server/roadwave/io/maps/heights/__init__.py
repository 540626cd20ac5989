"""Makes a map's terrain from a raster, from a network's heights and from OpenStreetMap's tags.

The terrain is the ground, the decks over it and the tunnels under it. A deck is the roadway of a bridge.

These modules import only `scipy` itself, which loads a part such as `scipy.sparse` when that part is first used. So a
map without heights does not wait for those parts.
"""
