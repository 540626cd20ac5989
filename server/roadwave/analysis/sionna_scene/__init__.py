"""Writes a map and one tick's vehicles as a scene for the ray tracer Sionna RT. Writing needs no Sionna.

`assembling.py` collects the objects, whose meshes come from `buildings.py`, `surfaces.py` and `vehicles.py`.
`omissions.py` says what the scene lacks. `folder.py` writes the files.
"""
