"""The five steps of `load_map`. Each step takes the result of the step before it.

read          files        -> MapContents   features, in each file's own coordinates
place         MapContents  -> PlacedMap     the same features, in the metres of the run's frame
repair        PlacedMap    -> RepairedMap   valid outlines of buildings and foliage
add_heights   RepairedMap  -> Map           obstacles that stand on terrain
report        Map                           the last warnings, and the log
"""
