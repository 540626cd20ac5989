"""Doppler fading in plain Python, written from docs/fading.md."""

import cmath
import math
import struct


def _float32(value):
    return struct.unpack("f", struct.pack("f", value))[0]


def _node_key(node_id):
    """The 64-bit FNV-1a hash of a node's id."""
    key = 0xCBF29CE484222325
    for byte in node_id.encode():
        key = (key ^ byte) * 0x100000001B3 % 2**64
    return key


def _mix(z):
    """One step of the SplitMix64 generator."""
    z = (z + 0x9E3779B97F4A7C15) % 2**64
    z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 % 2**64
    z = (z ^ z >> 27) * 0x94D049BB133111EB % 2**64
    return z ^ z >> 31


def doppler_db(seed, a, b, a_m, b_m, k, spread_s, offset_hz, frequency_hz=5.9e9):
    """The fade of the link between the nodes `a` and `b`, as a sum of 32 sinusoids and a steady part.

    `a_m` and `b_m` are the distances that the nodes have travelled. `k` is the Rician K-factor, `spread_s` is the
    delay spread, and `offset_hz` is the frequency's offset from the carrier.
    """
    (low_key, low_m), (high_key, high_m) = sorted([(_node_key(a), a_m), (_node_key(b), b_m)])
    pair, cycles_per_m, scattered_share = (
        _mix(_mix(_mix(seed) ^ low_key) ^ high_key),
        frequency_hz / 299_792_458,
        1 / (1 + k),
    )
    lag, total = offset_hz * (spread_s / math.sqrt(scattered_share * (2 - scattered_share))), 0
    for n in range(32):
        state = _mix(pair ^ n)
        i = 32 * n + state % 32
        j = 32 * ((13 * n + pair) % 32) + (state >> 5) % 32
        m = 32 * ((7 * n + (pair >> 5)) % 32) + (state >> 10) % 32
        cosines = [_float32(math.cos((step + 0.25) * math.pi / 1024)) for step in (i, j)]
        cycles = cosines[0] * (low_m * cycles_per_m) + cosines[1] * (high_m * cycles_per_m) + (state >> 32) / 2**32
        cycles -= _float32(-math.log((m + 0.5) / 1024)) * lag
        total += cmath.exp(2j * math.pi * (cycles - round(cycles)))
    return _float32(10 * math.log10(abs(math.sqrt(k * scattered_share) + math.sqrt(scattered_share / 32) * total) ** 2))
