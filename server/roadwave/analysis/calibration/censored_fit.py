"""Maximum likelihood for mean losses with normal scatter, where a lost packet says only that the loss was greater.

Several laws are fitted together, each to its own packets and with its own σ, since they share each radio's offset.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from roadwave.base.arrays import Flags, Floats, Offsets

# Takes the values of its parameters and some packets' numbers, and gives their losses.
Law = Callable[[Floats, Offsets], Floats]

SIGMAS_DB = (0.01, 20.0)
_OFFSETS_DB = (-200.0, 200.0)
_NUDGE = 1e-7
# A parameter is idle if others can do all but this share of what it does.
_MIN_OWN_SHARE = 1e-3
_MAX_STEPS = 100


class Parameter(NamedTuple):
    """It keeps its `default` if the log cannot determine it. An intercept moves all of its law's losses alike."""

    key: str
    default: float
    least: float
    most: float
    is_intercept: bool = False


class Part(NamedTuple):
    """A law for some `rows`. The fit starts from the defaults, and from each of `starts`."""

    name: str
    rows: Flags
    parameters: Sequence[Parameter]
    loss_db: Law
    sigma_key: str | None = None
    decorrelation_key: str | None = None
    starts: Sequence[Sequence[float]] = ()


class Samples(NamedTuple):
    """For a lost packet, `loss_db` is the greatest loss at which it would have arrived. `block` is of the ground."""

    loss_db: Floats
    lost: Flags
    radio: Offsets
    block: Offsets


class Estimate(NamedTuple):
    value: float
    standard_error: float
    at_bound: bool = False


class Problem:
    """Its values are each part's parameters, then an offset for each radio, then the logarithm of each part's σ."""

    def __init__(self, parts: Sequence[Part], samples: Samples, chosen: Flags) -> None:
        self._parts, self._rows = parts, [np.flatnonzero(part.rows & chosen) for part in parts]
        self._samples = Samples(*(column[np.concatenate(self._rows)] for column in samples))  # type: ignore[arg-type]
        self._part = np.repeat(np.arange(len(parts)), [len(rows) for rows in self._rows])
        self.parameters = [parameter for part in parts for parameter in part.parameters]
        stops = np.cumsum([len(part.parameters) for part in parts]).tolist()
        self.own = [slice(stop - len(part.parameters), stop) for part, stop in zip(parts, stops, strict=True)]
        self.offsets = slice(stops[-1], stops[-1] + int(samples.radio.max()) + 1)
        self.sigmas = slice(self.offsets.stop, self.offsets.stop + len(parts))
        bounds = [(p.least, p.most) for p in self.parameters] + [_OFFSETS_DB] * (self.offsets.stop - stops[-1])
        self.least, self.most = np.array(bounds + [tuple(map(math.log, SIGMAS_DB))] * len(parts)).T
        self.defaults = np.zeros(self.sigmas.stop)
        self.defaults[: stops[-1]], self.defaults[self.sigmas] = [p.default for p in self.parameters], math.log(6)

    def starts(self) -> list[Floats]:
        """The parts depend little on each other, so their starts are tried side by side."""
        starts = [self.defaults.copy() for _ in range(1 + max(len(part.starts) for part in self._parts))]
        for part, own in zip(self._parts, self.own, strict=True):
            for values, start in zip(starts[1:], part.starts, strict=False):
                values[own] = start
        return starts

    def determinable(self, with_offsets: bool) -> Flags:
        """Where two values do the same, an intercept goes before an offset, and that before any other."""
        heard = sparse.diags_array((~self._samples.lost).astype(float))
        slopes = [heard @ self._slopes(start) for start in self.starts()]
        grams = [(some.T @ some).toarray() for some in slopes]
        sizes = np.sqrt(np.diag(np.sum(grams, axis=0)))
        offsets = self.offsets.start + np.argsort(sizes[self.offsets], kind="stable")
        intercepts = [i for i, parameter in enumerate(self.parameters) if parameter.is_intercept]
        others = [i for i in range(len(self.parameters)) if i not in intercepts]
        free = np.zeros(len(self.defaults), np.bool_)
        free[self.sigmas] = np.bincount(self._part[~self._samples.lost], minlength=len(self._parts)) > 0
        for left in grams:
            whole = np.diag(left).copy()
            for i in [*intercepts, *(offsets.tolist() if with_offsets else []), *others]:
                if whole[i] > 1e-9 and left[i, i] > _MIN_OWN_SHARE**2 * whole[i]:
                    free[i] = True
                    left -= np.outer(left[i], left[i] / left[i, i])
        return free

    def best(self, free: Flags) -> Floats:
        starts = [np.where(free, start, self.defaults) for start in self.starts()]
        return min((self.solve(start, free) for start in starts), key=self._cost)

    def solve(self, start: Floats, free: Flags) -> Floats:
        """Newton's method, damped, within the bounds."""
        values = np.where(free, np.clip(start, self.least, self.most), start)
        cost, damping = self._cost(values), 1e-3
        for _ in range(_MAX_STEPS):
            scores, curvature, scale = self._derivatives(values)
            slope = np.asarray(scores.sum(axis=0)).ravel()
            moving = free & ~((values <= self.least) & (slope > 0) | (values >= self.most) & (slope < 0)) & (scale > 0)
            while damping < 1e9:
                damped = curvature[np.ix_(moving, moving)] + damping * np.diag(scale[moving])
                tried = values.copy()
                tried[moving] -= np.linalg.lstsq(damped / scale[moving, None], slope[moving] / scale[moving])[0]
                tried[moving] = np.clip(tried, self.least, self.most)[moving]
                if (gain := cost - self._cost(tried)) > 0:
                    break
                damping *= 10
            else:
                break
            values, cost, damping = tried, cost - gain, damping / 10
            if gain < 1e-4 and damping < 1e-3:
                break
        return values

    def at_bound(self, values: Floats) -> Flags:
        return np.asarray((values <= self.least) | (values >= self.most))

    def standard_errors(self, values: Floats, free: Flags) -> Floats:
        """Neighbouring packets share their shadowing, so the spread is also taken over blocks of ground."""
        scores, curvature, scale = self._derivatives(values)
        inner = free & ~self.at_bound(values) & (scale > 0)
        unit = np.outer(*[scale[inner] ** -0.5] * 2)
        inverse = np.linalg.pinv(curvature[np.ix_(inner, inner)] * unit, 1e-14, hermitian=True) * unit
        count = len(self._part)
        sums = (sparse.csr_array((np.ones(count), (self._samples.block, np.arange(count)))) @ scores)[:, inner]
        errors = np.where(free & (scale == 0), math.inf, math.nan)
        errors[inner] = np.sqrt(np.maximum(np.abs(np.diag(inverse)), np.diag(inverse @ (sums.T @ sums) @ inverse)))
        return errors

    def _z(self, values: Floats) -> tuple[Floats, Floats]:
        """How many σ each loss is above its mean, and that σ."""
        laws = zip(self._parts, self.own, self._rows, strict=True)
        mean_db = np.concatenate([part.loss_db(values[own], rows) for part, own, rows in laws])
        sigma_db = np.exp(values[self.sigmas])[self._part]
        return (self._samples.loss_db - mean_db + values[self.offsets][self._samples.radio]) / sigma_db, sigma_db

    def _cost(self, values: Floats) -> float:
        (z, sigma_db), lost = self._z(values), self._samples.lost
        return float((z[~lost] ** 2 / 2 + np.log(sigma_db[~lost])).sum() - special.log_ndtr(-z[lost]).sum())

    def _slopes(self, values: Floats) -> sparse.csr_array:
        """How each value moves each packet's mean loss."""
        count = len(self._part)
        rows, columns, slopes = [np.arange(count)], [self.offsets.start + self._samples.radio], [np.full(count, -1.0)]
        for number, (part, own, numbers) in enumerate(zip(self._parts, self.own, self._rows, strict=True)):
            mean_db = part.loss_db(values[own], numbers)
            for i, nudge in enumerate(_NUDGE * np.eye(len(part.parameters))):
                rows.append(np.flatnonzero(self._part == number))
                columns.append(np.full(len(numbers), own.start + i))
                slopes.append((part.loss_db(values[own] + nudge, numbers) - mean_db) / _NUDGE)
        places = np.concatenate(rows), np.concatenate(columns)
        return sparse.csr_array((np.concatenate(slopes), places), shape=(count, len(values)))

    def _derivatives(self, values: Floats) -> tuple[sparse.csr_array, Floats, Floats]:
        """Each packet's gradient of the cost; the curvature, as if the laws were linear; and a scale for each value."""
        (z, sigma_db), lost, count = self._z(values), self._samples.lost, len(self._part)
        # The first and the second derivative of a packet's cost by its z.
        first, second = z.copy(), np.ones(count)
        first[lost] = np.exp(-(z[lost] ** 2) / 2 - special.log_ndtr(-z[lost])) / math.sqrt(math.tau)
        second[lost] = first[lost] * (first[lost] - z[lost])
        by_mean = sparse.diags_array(1 / sigma_db) @ self._slopes(values)
        by_sigma = sparse.csr_array((np.ones(count), (np.arange(count), self.sigmas.start + self._part)), by_mean.shape)

        def product(left: sparse.csr_array, weights: Floats, right: sparse.csr_array) -> Floats:
            return np.asarray((left.T @ (sparse.diags_array(weights) @ right)).toarray())

        scores = sparse.diags_array(-first) @ by_mean + sparse.diags_array(~lost - first * z) @ by_sigma
        means, mixed = product(by_mean, second, by_mean), product(by_mean, second * z + first, by_sigma)
        curvature = means + mixed + mixed.T + product(by_sigma, (second * z + first) * z, by_sigma)
        return scores, curvature, np.diag(means) + 2 * (by_sigma.T @ ~lost)
