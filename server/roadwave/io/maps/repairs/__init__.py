"""Makes valid outlines of the rings that files have, and counts each repair in the map's report."""
