"""Completes a model's paths, so that all of each link's power is in paths with 2 × 2 coefficients."""

import numpy as np

from roadwave.base.arrays import Offsets, Records, concatenate_rows
from roadwave.models.paths import SCATTERED_POWER, PathSet, PolarimetricPaths, all_around_clusters
from roadwave.propagation.polarisation import STRAIGHT_THROUGH


def without_depolarisation(path_set: PathSet, vertical: bool) -> PolarimetricPaths:
    """For a model that traces one polarisation. Choice: each path carries the other polarisation equally well."""
    matrix = STRAIGHT_THROUGH if vertical else -STRAIGHT_THROUGH
    return PolarimetricPaths(path_set.pair_indices, path_set.paths, path_set.coefficients * matrix)


def undirected_clusters(path_set: PathSet, links: Records) -> Records:
    """For a model that does not know where its scattered power comes from."""
    lengths_m = links["distance_m"] + path_set.scattered["excess_length_m"]
    return all_around_clusters(path_set.scattered["share"], lengths_m)


def join_by_pair(path_set: PathSet, *parts: PolarimetricPaths) -> PathSet:
    """A PathSet that has the paths of the parts in place of its own, and no scattered power beside them."""
    pair_count = len(path_set.scattered)
    pair_indices: Offsets = np.concatenate([part.pair_indices for part in parts])
    order = np.argsort(pair_indices, kind="stable")
    return PathSet(
        starts=np.r_[0, np.bincount(pair_indices, minlength=pair_count).cumsum()],
        paths=concatenate_rows([part.paths for part in parts]).take(order),
        coefficients=np.concatenate([part.coefficients for part in parts])[order],
        interactions_m=path_set.interactions_m,
        scattered=np.zeros(pair_count, SCATTERED_POWER),
    )
