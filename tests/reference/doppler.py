"""Doppler fading in plain Python, from docs/fading.md."""

import cmath
import math
import struct


def _float32(value):
    return struct.unpack("f", struct.pack("f", value))[0]


def _key(node_id):
    key = 0xCBF29CE484222325
    for byte in node_id.encode():
        key = (key ^ byte) * 0x100000001B3 % 2**64
    return key


def _mix(z):
    z = (z + 0x9E3779B97F4A7C15) % 2**64
    z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 % 2**64
    z = (z ^ z >> 27) * 0x94D049BB133111EB % 2**64
    return z ^ z >> 31


def doppler_db(seed, a, b, a_m, b_m, k, spread_s, offset_hz, frequency_hz=5.9e9):
    (low_key, low_m), (high_key, high_m) = sorted([(_key(a), a_m), (_key(b), b_m)])
    pair, per_m, share = _mix(_mix(_mix(seed) ^ low_key) ^ high_key), frequency_hz / 299_792_458, 1 / (1 + k)
    lag, total = offset_hz * (spread_s / math.sqrt(share * (2 - share))), 0
    for n in range(32):
        state = _mix(pair ^ n)
        i = 32 * n + state % 32
        j = 32 * ((13 * n + pair) % 32) + (state >> 5) % 32
        m = 32 * ((7 * n + (pair >> 5)) % 32) + (state >> 10) % 32
        cosines = [_float32(math.cos((step + 0.25) * math.pi / 1024)) for step in (i, j)]
        turns = cosines[0] * (low_m * per_m) + cosines[1] * (high_m * per_m) + (state >> 32) / 2**32
        turns -= _float32(-math.log((m + 0.5) / 1024)) * lag
        total += cmath.exp(2j * math.pi * (turns - round(turns)))
    return _float32(10 * math.log10(abs(math.sqrt(k * share) + math.sqrt(share / 32) * total) ** 2))
