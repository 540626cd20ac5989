"""Fits mean losses with normal scatter by maximum likelihood, where some of the losses are censored.

A censored packet was lost or too weak, so all that is known is that its loss exceeded some limit. With
z = (loss - mean loss) / σ, a packet adds this to the cost, which is the negative logarithm of the likelihood:

    z² / 2 + ln σ     if its loss was measured
    -ln Φ(-z)         if it is censored; the loss in z is then the limit

A packet's mean loss is the loss of its segment's formula, minus its radio's offset. Each segment has its own σ. All the
segments are fitted together, since they share the radios' offsets.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from roadwave.base.arrays import Flags, Floats, Offsets
from roadwave.models.fitting import FitSegment

_OFFSET_BOUNDS_DB = (-200.0, 200.0)
_LOG_SIGMA_BOUNDS = (math.log(0.01), math.log(20.0))
_INITIAL_SIGMA_DB = 6.0

# The step in a parameter by which the derivatives of a segment's formula are taken.
_FINITE_DIFFERENCE_STEP = 1e-7
# A value cannot be determined if other values can imitate all but this share of its effect on the losses.
_MIN_INDEPENDENT_SHARE = 1e-3
# A value has no effect at all if the sum of the squared derivatives of the losses by that value is below this.
_MIN_SQUARED_EFFECT = 1e-9

_MAX_NEWTON_STEPS = 100
_INITIAL_DAMPING = 1e-3
_MAX_DAMPING = 1e9
# The search ends when a step with little damping lowers the cost by less than this.
_MIN_COST_DECREASE = 1e-4


class Observations(NamedTuple):
    """What was measured. Each array has one row for each packet."""

    loss_db: Floats
    """For a censored packet, this is the greatest loss that would have been measured."""
    is_censored: Flags
    radio: Offsets
    block: Offsets
    """The block of ground in which the packet was measured."""

    def take(self, rows: Offsets) -> "Observations":
        return Observations(self.loss_db[rows], self.is_censored[rows], self.radio[rows], self.block[rows])


class Estimate(NamedTuple):
    """A fitted value. The fields are also the keys in the report's JSON."""

    value: float
    standard_error: float
    at_bound: bool = False
    """The value is at one of its bounds, and so has no standard error."""


class _Derivatives(NamedTuple):
    """The derivatives of the cost by the values."""

    packet_gradients: sparse.csr_array
    """The gradient of each packet's own cost, with one row for each packet."""
    hessian: Floats
    """The second derivatives of the whole cost, as if the formulas were linear in their parameters (Gauss-Newton)."""
    scale: Floats
    """A typical second derivative for each value. It is never negative, and is 0 for a value that has no effect."""


def inverse_mills_ratio(z: Floats) -> Floats:
    """φ(z) / Φ(-z), the mean of a standard normal value that is known to exceed z."""
    return np.asarray(np.exp(-(z**2) / 2 - special.log_ndtr(-z)) / math.sqrt(math.tau))


class CensoredRegression:
    """The likelihood of some packets, and the search for its maximum.

    All the unknowns are in one vector of "values": first the parameters of each segment, then an offset in dB for each
    radio, and then ln σ for each segment. An array `is_free` says which of the values a search may change.
    """

    def __init__(self, segments: Sequence[FitSegment], observations: Observations, is_used: Flags) -> None:
        self.segments = segments
        self._rows_of_segments = [np.flatnonzero(segment.rows & is_used) for segment in segments]
        # From here on, the packets are in the order of their segments.
        self._observations = observations.take(np.concatenate(self._rows_of_segments))
        packet_counts = [len(rows) for rows in self._rows_of_segments]
        self._segment_of_packet = np.repeat(np.arange(len(segments)), packet_counts)
        self._packet_count = sum(packet_counts)

        self.parameters = [parameter for segment in segments for parameter in segment.parameters]
        radio_count = int(observations.radio.max()) + 1
        # These slices say where each kind of value is in the vector.
        self.segment_slices = _consecutive_slices([len(segment.parameters) for segment in segments])
        sizes = [len(self.parameters), radio_count, len(segments)]
        self.parameter_slice, self.offset_slice, self.log_sigma_slice = _consecutive_slices(sizes)

        bounds = [parameter.bounds for parameter in self.parameters]
        bounds += [_OFFSET_BOUNDS_DB] * radio_count
        bounds += [_LOG_SIGMA_BOUNDS] * len(segments)
        self.min_values, self.max_values = np.array(bounds).T
        self.initial_values = np.zeros(len(bounds))
        self.initial_values[self.parameter_slice] = [parameter.initial_value for parameter in self.parameters]
        self.initial_values[self.log_sigma_slice] = math.log(_INITIAL_SIGMA_DB)

    def find_determinable(self, *, with_offsets: bool) -> Flags:
        """The values that the measured losses can determine.

        The values are taken in turn. A value is determinable if its effect on the mean losses is not a linear
        combination of the effects of the values before it. This is tested at each start, by Gaussian elimination.
        """
        is_measured = ~self._observations.is_censored
        only_measured = sparse.diags_array(is_measured.astype(float))
        jacobians = [only_measured @ self._jacobian(start) for start in self._starts()]
        gram_matrices = [(jacobian.T @ jacobian).toarray() for jacobian in jacobians]
        candidates = self._order_of_preference(gram_matrices, with_offsets=with_offsets)

        is_determinable = np.zeros(len(self.initial_values), np.bool_)
        measured_counts = np.bincount(self._segment_of_packet[is_measured], minlength=len(self.segments))
        is_determinable[self.log_sigma_slice] = measured_counts > 0
        for gram in gram_matrices:
            squared_effects = np.diag(gram).copy()
            for i in candidates:
                has_effect = squared_effects[i] > _MIN_SQUARED_EFFECT
                if has_effect and gram[i, i] > _MIN_INDEPENDENT_SHARE**2 * squared_effects[i]:
                    is_determinable[i] = True
                    gram -= np.outer(gram[i], gram[i] / gram[i, i])
        return is_determinable

    def solve(self, is_free: Flags) -> Floats:
        """The best values that a search from any of the starts finds. The other values keep their initial values."""
        starts = [np.where(is_free, start, self.initial_values) for start in self._starts()]
        return min((self.solve_from(start, is_free) for start in starts), key=self._cost)

    def solve_from(self, start: Floats, is_free: Flags) -> Floats:
        """Minimises the cost within the bounds, by Newton's method with Levenberg-Marquardt damping."""
        values = np.where(is_free, np.clip(start, self.min_values, self.max_values), start)
        cost = self._cost(values)
        damping = _INITIAL_DAMPING
        for _ in range(_MAX_NEWTON_STEPS):
            derivatives = self._derivatives(values)
            while True:
                if damping >= _MAX_DAMPING:
                    return values
                next_values = self._newton_step(values, is_free, derivatives, damping)
                decrease = cost - self._cost(next_values)
                if decrease > 0:
                    break
                damping *= 10
            values = next_values
            cost -= decrease
            damping /= 10
            if decrease < _MIN_COST_DECREASE and damping < _INITIAL_DAMPING:
                break
        return values

    def is_at_bound(self, values: Floats) -> Flags:
        return np.asarray((values <= self.min_values) | (values >= self.max_values))

    def standard_errors(self, values: Floats, is_free: Flags) -> Floats:
        """NaN for a value that is not free or is at a bound, and infinite for a free value that has no effect.

        Neighbouring packets share their shadowing, so the usual variance, the inverse of the Hessian, can be far too
        small. The result is the greater of that variance and the sandwich estimate over the blocks of ground.
        """
        packet_gradients, hessian, scale = self._derivatives(values)
        is_inner = is_free & ~self.is_at_bound(values) & (scale > 0)
        # The values have very different units, so the Hessian is scaled to a diagonal near 1 while it is inverted.
        factors = scale[is_inner] ** -0.5
        scaling = np.outer(factors, factors)
        covariance = np.linalg.pinv(hessian[np.ix_(is_inner, is_inner)] * scaling, 1e-14, hermitian=True) * scaling

        packets = np.arange(self._packet_count)
        packets_of_blocks = sparse.csr_array((np.ones(self._packet_count), (self._observations.block, packets)))
        block_gradients = (packets_of_blocks @ packet_gradients)[:, is_inner]
        sandwich_covariance = covariance @ (block_gradients.T @ block_gradients) @ covariance

        errors = np.where(is_free & (scale == 0), math.inf, math.nan)
        errors[is_inner] = np.sqrt(np.maximum(np.abs(np.diag(covariance)), np.diag(sandwich_covariance)))
        return errors

    def _starts(self) -> list[Floats]:
        """The segments hardly depend on each other, so start n tries start n of every segment at once."""
        other_start_count = max(len(segment.other_starts) for segment in self.segments)
        other_starts = [self.initial_values.copy() for _ in range(other_start_count)]
        for segment, segment_slice in zip(self.segments, self.segment_slices, strict=True):
            for values, segment_start in zip(other_starts, segment.other_starts, strict=False):
                values[segment_slice] = segment_start
        return [self.initial_values.copy(), *other_starts]

    def _order_of_preference(self, gram_matrices: list[Floats], *, with_offsets: bool) -> list[int]:
        """Of two values with the same effect, the earlier one is fitted: intercepts, then offsets, then the rest.

        The radio with the most packets comes last among the offsets. So an intercept replaces that radio's offset.
        """
        intercepts = [i for i, parameter in enumerate(self.parameters) if parameter.is_intercept]
        other_parameters = [i for i, parameter in enumerate(self.parameters) if not parameter.is_intercept]
        if not with_offsets:
            return intercepts + other_parameters
        squared_effects = np.diag(np.sum(gram_matrices, axis=0))
        offsets = self.offset_slice.start + np.argsort(squared_effects[self.offset_slice], kind="stable")
        return [*intercepts, *offsets.tolist(), *other_parameters]

    def _newton_step(self, values: Floats, is_free: Flags, derivatives: _Derivatives, damping: float) -> Floats:
        packet_gradients, hessian, scale = derivatives
        gradient = np.asarray(packet_gradients.sum(axis=0)).ravel()
        is_held_at_min = (values <= self.min_values) & (gradient > 0)
        is_held_at_max = (values >= self.max_values) & (gradient < 0)
        moves = is_free & ~is_held_at_min & ~is_held_at_max & (scale > 0)

        damped_hessian = hessian[np.ix_(moves, moves)] + damping * np.diag(scale[moves])
        step = np.linalg.lstsq(damped_hessian / scale[moves, None], gradient[moves] / scale[moves])[0]
        next_values = values.copy()
        next_values[moves] = np.clip(values[moves] - step, self.min_values[moves], self.max_values[moves])
        return next_values

    def _standardised_residuals(self, values: Floats) -> tuple[Floats, Floats]:
        """Each packet's z, and its σ."""
        segments = zip(self.segments, self.segment_slices, self._rows_of_segments, strict=True)
        formula_db = np.concatenate([segment.loss_db(values[where], rows) for segment, where, rows in segments])
        offset_db = values[self.offset_slice][self._observations.radio]
        sigma_db = np.exp(values[self.log_sigma_slice])[self._segment_of_packet]
        return (self._observations.loss_db - formula_db + offset_db) / sigma_db, sigma_db

    def _cost(self, values: Floats) -> float:
        z, sigma_db = self._standardised_residuals(values)
        is_censored = self._observations.is_censored
        measured_cost = (z[~is_censored] ** 2 / 2 + np.log(sigma_db[~is_censored])).sum()
        censored_cost = -special.log_ndtr(-z[is_censored]).sum()
        return float(measured_cost + censored_cost)

    def _jacobian(self, values: Floats) -> sparse.csr_array:
        """The derivative of each packet's mean loss (a row) by each value (a column)."""
        # A packet's mean loss falls by 1 dB for each dB of its radio's offset.
        packet_indices = [np.arange(self._packet_count)]
        value_indices = [self.offset_slice.start + self._observations.radio]
        derivatives = [np.full(self._packet_count, -1.0)]

        for number, segment in enumerate(self.segments):
            segment_slice = self.segment_slices[number]
            rows = self._rows_of_segments[number]
            packets = np.flatnonzero(self._segment_of_packet == number)
            loss_db = segment.loss_db(values[segment_slice], rows)
            for value_index in range(segment_slice.start, segment_slice.stop):
                stepped_values = values.copy()
                stepped_values[value_index] += _FINITE_DIFFERENCE_STEP
                stepped_loss_db = segment.loss_db(stepped_values[segment_slice], rows)
                packet_indices.append(packets)
                value_indices.append(np.full(len(rows), value_index))
                derivatives.append((stepped_loss_db - loss_db) / _FINITE_DIFFERENCE_STEP)

        indices = (np.concatenate(packet_indices), np.concatenate(value_indices))
        return sparse.csr_array((np.concatenate(derivatives), indices), shape=(self._packet_count, len(values)))

    def _derivatives(self, values: Floats) -> _Derivatives:
        z, sigma_db = self._standardised_residuals(values)
        is_censored = self._observations.is_censored
        is_measured = ~is_censored

        # The first and the second derivative of each packet's cost by its z.
        first = z.copy()
        second = np.ones(self._packet_count)
        first[is_censored] = inverse_mills_ratio(z[is_censored])
        second[is_censored] = first[is_censored] * (first[is_censored] - z[is_censored])

        # The chain rule follows, with dz = -(d mean) / σ - z d(ln σ).
        mean_jacobian = sparse.diags_array(1 / sigma_db) @ self._jacobian(values)
        sigma_indices = (np.arange(self._packet_count), self.log_sigma_slice.start + self._segment_of_packet)
        sigma_jacobian = sparse.csr_array((np.ones(self._packet_count), sigma_indices), shape=mean_jacobian.shape)
        gradients_by_mean = sparse.diags_array(-first) @ mean_jacobian
        gradients_by_sigma = sparse.diags_array(is_measured - first * z) @ sigma_jacobian

        mixed_weights = second * z + first
        mean_block = _weighted_product(mean_jacobian, second, mean_jacobian)
        mixed_block = _weighted_product(mean_jacobian, mixed_weights, sigma_jacobian)
        sigma_block = _weighted_product(sigma_jacobian, mixed_weights * z, sigma_jacobian)
        return _Derivatives(
            packet_gradients=gradients_by_mean + gradients_by_sigma,
            hessian=mean_block + mixed_block + mixed_block.T + sigma_block,
            # On average, each measured packet adds 2 to the second derivative by its ln σ.
            scale=np.diag(mean_block) + 2 * (sigma_jacobian.T @ is_measured),
        )


def _weighted_product(left: sparse.csr_array, weights: Floats, right: sparse.csr_array) -> Floats:
    """leftᵀ diag(weights) right."""
    return np.asarray((left.T @ (sparse.diags_array(weights) @ right)).toarray())


def _consecutive_slices(sizes: Sequence[int]) -> list[slice]:
    stops = np.cumsum(sizes).tolist()
    return [slice(stop - size, stop) for size, stop in zip(sizes, stops, strict=True)]
