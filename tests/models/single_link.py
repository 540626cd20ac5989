"""One link between two masts, and some obstacles to put in its way."""

import math

import shapely

from tests.reference import Node
from tests.support.product import Product
from tests.support.scenes import eastbound

WAVELENGTH_M = 299_792_458 / 5.9e9
# The free-space loss at 1 m.
FS1_DB = 47.865


def mast(name, x, y=0.0, height_m=1.6):
    return Node(name, "station", x, y, antenna_height_m=height_m)


def loss_db(model, distance_m, between=(), buildings=(), foliage=(), heights_m=(1.6, 1.6), **settings):
    """The model's loss from (0, 0) along the x-axis. `settings` go into the model's own section."""
    ground_m = math.sqrt(distance_m**2 - (heights_m[0] - heights_m[1]) ** 2)
    nodes = [mast("a", 0, 0, heights_m[0]), mast("b", ground_m, 0, heights_m[1]), *between]
    section = {model.replace("-", "_"): settings}
    return -Product(buildings, foliage, nodes, model=model, **section).link("a", "b").gain_db


LORRY = [eastbound("lorry", 30, 0, 12, 2.5, 4)]
WOOD = [(shapely.box(20, -5, 30, 5), None)]
BLOCK = [(shapely.box(40, -10, 60, 10), None)]
