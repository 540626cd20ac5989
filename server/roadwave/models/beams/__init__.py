"""The model `beams`: beam tracing by triangular expansion (Fortune 1996; Bungiu and others 2014), plus scattering.

docs/beams.md has the physics. This page follows the algorithm, and names the file of each step.

A ray tracer launches many single rays. A beam tracer follows a whole fan of rays at once, so no path can slip through
between two rays. Walls are vertical, so the beams are traced in two dimensions, as seen from above. Heights enter only
as limits on the slope of a beam's rays.

Words
-----
source point    A position with one antenna or more. Beams are traced from it once, for all of its links.
high, low       The two ends of a link. The high end is the antenna with the greater z.
beam            The rays from a source point that have met the same walls in the same order. They seem to come from
                one point, the image of the source point in those walls.
order           The number of reflections of a beam or a path.
corner          A vertical edge of a building. A roof edge is the horizontal top edge of a wall.
visible vehicle A vehicle that no building hides from an antenna. It is a scatterer, a reflector or both.
illumination    A record that a source point reaches a corner or a roof edge, directly or by reflections.
ground length   A length as seen from above. A slope is the rise of a ray for each metre of ground length.
ground ray      The copy of a path that is also reflected by the ground.
power, gain     Ratios of received power to transmitted power. They are in decibels only if the name ends in `_db`.

Once for each map (beam_mesh.py)
--------------------------------
1. blocks.py joins the buildings into blocks, and closes the cracks between them.
2. triangulation.py cuts the ground and the roofs into triangles, and lists the walls and the corners. half_edges.py
   has the layout in which the kernels step from one triangle to the next. skyline.py notes the highest roofs around
   each wall, which end the beams that climb.
3. surroundings.py averages the buildings' cover, sizes and heights on a raster, which tells the kind of town.

For each request (model.py)
---------------------------
source_points.py finds the triangle of each antenna, after building_entry.py has moved the indoor antennas outdoors.
Each link gets an accumulator for its sums (link_accumulator.py), and is assigned to the source point at its high end.
Then two passes go over all source points (passes.py), with the vehicle pass between them.
Threads share each pass, and each has its own workspace.py.

The first pass finds the paths that one end can find alone.

1. tracing.py follows the beams of the source point through the triangles. A beam is split into sections at each vertex
   (beam_sections.py). At a wall it is reflected, or passes over the top, or both (beams_at_walls.py). beam_tree.py
   remembers the walls that each beam has met.
2. Where a reflected beam covers the low end of one of the source point's links, reflection.py adds a `wall` path.
3. Where a beam reaches a corner or a roof edge, illumination.py records this for the second pass. That is why beams
   are traced from the low ends too.
4. For each link, direct_path.py tests the line of sight. It adds the `direct` path, or else over_roofs.py adds the
   `roofs` path.

The vehicle pass finds the paths that vehicles reflect and scatter. Vehicles are not in the triangulation.

1. visible_vehicles.py lists each node's visible vehicles, with the node's visibility polygon (visibility.py).
2. For each link, vehicle_paths.py goes through the vehicles that both ends see. vehicle_surfaces.py gives the power
   that such a vehicle reflects or scatters.
3. vehicle_legs.py gives the loss on the way from an antenna to a vehicle, and keeps that loss for the node's other
   links. Two such legs make a scattered path. For a reflected path they are only an estimate, which decides whether
   the path is tested for obstacles.

The second pass finds the diffracted paths, which need the illuminations of both ends. It traces no beams.

1. corner_rays.py looks for the corners that both ends illuminate. One ray from each end to the same corner make a
   `corner` path, if the heights allow it. corner_diffraction.py gives the path's power, by the uniform theory of
   diffraction (UTD).
2. roof_diffraction.py goes through the roof edges that the low end illuminates. If the high end sees such an edge
   from above, there is a `roof` path.
3. The scattered power (scattering.py) is added, and link_results.py fills in the link's gain and its fading.

In passes.py, a new path goes into a buffer (traced_paths.py) together with its ground ray (ground_ray.py). Then
absorption.py takes what gases and rain cost, and accumulate.py adds the buffered paths to their link. It tests the
strongest for vehicles, persons, foliage and terrain (obstruction.py, with vehicle_bodies.py and person_bodies.py), and
applies the antenna patterns (antenna_gains.py). Both steps need the points at which a path turns, which
interaction_points.py finds by the method of images. If the caller wants paths or spreads, path_output.py hands the
paths over. explanation.py explains a link from those paths.

A polarimetric request, which antenna arrays make, has three further steps. A table never reaches them.

1. path_polarisation.py follows the field of both polarisations along each listed path.
2. ground_paths.py makes each ground ray a path of its own.
3. scatter_clusters.py says where the scattered power comes from.

An example: one corner path
---------------------------
Cars A and B are in two streets that cross, and a house at the crossing hides them from each other. In the first pass,
`trace_beams` starts in A's triangle. One of A's beams is split at the vertex that is the house's corner, so
`illuminate_corner` records the ray from A to the corner: its length, its direction, and what its reflections have
left of its field. The same happens for B. In the second pass, `index_corners` files A's rays by their corner.
`pair_rays` goes through B's rays, and finds A's ray at the same corner. `add_corner_paths` computes the UTD coefficient
from the two directions. If the path is strong enough to matter, `accumulate_paths` tests its two legs for obstacles. It
then adds the path's power to the link.

The kernels read the settings through parameters.py. beam_scene.py bundles all that stays the same from one request to
the next, and beam_batch.py bundles the arrays of one request. fitting.py says what a calibration can fit.
"""
