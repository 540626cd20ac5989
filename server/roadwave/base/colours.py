"""The colours that the figures share. The live page has its own list, in colours.js."""

# This is the palette of Okabe and Ito, whose colours the colour-blind can tell apart.
BLUE = "#0072B2"
ORANGE = "#E69F00"
GREEN = "#009E73"
VERMILION = "#D55E00"
PURPLE = "#CC79A7"
BLACK = "#000000"
SKY_BLUE = "#56B4E9"
PALETTE = (BLUE, ORANGE, GREEN, VERMILION, PURPLE, BLACK, SKY_BLUE)

STATION_COLOUR = VERMILION

LINK_TYPE_COLOURS = {1: BLUE, 2: ORANGE, 3: GREEN, 4: PURPLE}
"""The colour for each value of a link type: LOS, NLOSv, NLOSf and NLOSb."""

OBSTACLE_COLOURS = {
    "building": "#a9a6a0",
    "foliage": "#a6d9b8",
    "vehicle": "#1b1b1b",
    "ground": "#dcc9a3",
    "deck": "#7d93b2",
    "tunnel": "#cdbfe3",
    "wall": "#7a3b1e",
}
"""The fill for each kind of obstacle."""
