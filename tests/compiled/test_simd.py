"""The SIMD vectors, against NumPy's results for the same eight numbers."""

import math

import numpy as np
from numpy.testing import assert_array_equal

from roadwave.compiled import simd
from roadwave.compiled.kernels import entry
from roadwave.compiled.simd import SIMD_WIDTH

FLOATS = np.array([-2.7, -1.0, -0.1, 0.0, 0.3, 1.0, 2.5, 1234.567], np.float32)
INTEGERS = np.array([-9, -1, 0, 1, 2, 7, 100, 2**20], np.int32)


@entry
def float_operations(values, results):
    v = simd.load(values, 0)
    simd.store(results, 0 * SIMD_WIDTH, (v * 0.1 + v) / 3 - 1)
    simd.store(results, 1 * SIMD_WIDTH, math.sqrt(simd.absolute(v)))
    simd.store(results, 2 * SIMD_WIDTH, simd.floor(v))
    simd.store(results, 3 * SIMD_WIDTH, simd.ceil(v))
    simd.store(results, 4 * SIMD_WIDTH, simd.where(v > 0.0, v, 5.0))
    simd.store(results, 5 * SIMD_WIDTH, simd.minimum(v, 1.0))
    simd.store(results, 6 * SIMD_WIDTH, simd.maximum(v, 0.0))
    simd.store(results, 7 * SIMD_WIDTH, simd.insert(v, 2, simd.extract(v, 7)))
    return simd.to_bitmask(v < 0.0), simd.to_bitmask(v <= 0.0)


@entry
def integer_operations(values, floats, results):
    v = simd.load(values, 0)
    simd.store(results, 0 * SIMD_WIDTH, ((v >> 1) & 6) | 1)
    simd.store(results, 1 * SIMD_WIDTH, simd.element_indices() + simd.zeros_i32())
    simd.store(results, 2 * SIMD_WIDTH, simd.to_i32(v > 1))
    simd.store(results, 3 * SIMD_WIDTH, simd.to_i32(simd.load(floats, 0)))
    simd.store(results, 4 * SIMD_WIDTH, simd.bitcast_i32(simd.to_f32(simd.to_f64(v))))
    return simd.reduce_add(v), simd.lowest_bit(simd.to_bitmask(v > 1))


@entry
def sum_at(values, indices, start):
    return simd.gather_add(values, indices, start)


def test_floats_get_the_bits_of_float32_arithmetic():
    results = np.empty((8, SIMD_WIDTH), np.float32)
    assert float_operations(FLOATS, results) == (0b0111, 0b1111)
    expected = [
        (FLOATS * np.float32(0.1) + FLOATS) / np.float32(3) - np.float32(1),
        np.sqrt(np.abs(FLOATS)),
        np.floor(FLOATS),
        np.ceil(FLOATS),
        np.where(FLOATS > 0, FLOATS, 5),
        np.minimum(FLOATS, 1),
        np.maximum(FLOATS, 0),
        FLOATS[[0, 1, 7, 3, 4, 5, 6, 7]],
    ]
    assert_array_equal(results, expected)


def test_nan_fails_comparisons_and_gives_way_to_the_second_argument():
    results = np.empty((8, SIMD_WIDTH), np.float32)
    assert float_operations(np.full(SIMD_WIDTH, np.nan, np.float32), results) == (0, 0)
    assert_array_equal(results[4:7, 0], [5, 1, 0])


def test_integers_and_conversions():
    results = np.empty((5, SIMD_WIDTH), np.int32)
    assert integer_operations(INTEGERS, FLOATS, results) == (INTEGERS.sum(), 4)
    expected = [
        ((INTEGERS >> 1) & 6) | 1,
        np.arange(SIMD_WIDTH),
        np.where(INTEGERS > 1, -1, 0),
        np.trunc(FLOATS),
        INTEGERS.astype(np.float32).view(np.int32),
    ]
    assert_array_equal(results, expected)


def test_a_gathered_sum_reads_eight_indices_and_wraps_round():
    indices = np.array([5, 0, 1, 1, 2, 3, 5, 8, 13, 5], np.int32)
    assert sum_at(np.arange(20, dtype=np.int32) * 10, indices, 1) == 330
    assert sum_at(np.full(20, 2**29 + 1, np.int32), indices, 0) == 8
