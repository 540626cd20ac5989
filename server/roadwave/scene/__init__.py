"""The map and one tick's nodes, as arrays with R-trees. The arrays never change after they are built.

- The map: `obstacles` (buildings and foliage), `terrain` with `ground`, and `lanes` with `lane_matching`.
- The nodes: `nodes` (as SUMO and clients describe them), `node_ids`, `antennas` and `carriages`.
- Both together: `scene`.
- Questions about a scene: `pairs` (which nodes are near each other), `line_of_sight` (what lies between two nodes),
  and `visibility` with `visible_sets` (what each node may see).
- `geometry` has the algorithms that these modules build on.
"""
