"""The statistics of `doppler` fading, over many pairs, against their closed forms."""

import numpy as np
import pytest
from pytest import approx
from scipy import integrate, special, stats

from roadwave.propagation.doppler import DopplerFading, LinkEnds
from roadwave.propagation.fading import node_key
from roadwave.propagation.rice import k_factor_of, rice_sigma_db, tabulate_rice
from tests.docs.test_manual import doppler_vectors
from tests.reference.doppler import doppler_db

WAVELENGTH_M = 299_792_458 / 5.9e9
SEEDS = 4000


def gains(k, a_m=0.0, b_m=0.0, spread_s=0.0, offset_hz=0.0, seeds=SEEDS):
    """The complex gain of one pair of nodes, under each of many seeds."""
    a, b = (
        LinkEnds(np.full(seeds, node_key(name), np.uint64), np.zeros(seeds) + m) for name, m in (("a", a_m), ("b", b_m))
    )
    doppler = DopplerFading(np.arange(seeds, dtype=np.uint64), 5.9e9)
    return doppler.gains(a, b, np.full(seeds, k, np.float32), np.full(seeds, spread_s, np.float32), offset_hz)


def rice(k):
    """The distribution of the amplitude of Rice fading, with a mean power of 1."""
    return stats.rice(np.sqrt(2 * k), scale=np.sqrt(0.5 / (1 + k)))


def test_the_documented_vectors_are_the_references_and_ours():
    assert len(doppler_vectors()) == 6
    for *arguments, fade_db in doppler_vectors():
        seed, a, b, a_m, b_m, *rest = arguments
        ends = (LinkEnds(np.array([node_key(name)], np.uint64), np.array([m])) for name, m in ((a, a_m), (b, b_m)))
        assert DopplerFading(seed, 5.9e9).fades_db(*ends, *np.array(rest)[:, None]) == fade_db == doppler_db(*arguments)


@pytest.mark.parametrize("k", [0, 1, 2.23, 10, 300])
def test_the_amplitude_is_rician_with_a_mean_power_of_one(k):
    amplitudes = np.abs(gains(k, 123.4, 56.7, 50e-9, 3e6, seeds=120_000))
    assert stats.kstest(amplitudes, rice(k).cdf).statistic < 0.01
    assert 10 * np.log10(np.mean(amplitudes**2)) == approx(0, abs=0.1)
    assert np.mean(amplitudes < rice(k).ppf(0.01)) == approx(0.01, abs=0.002)


@pytest.mark.parametrize("k", [0, 3])
@pytest.mark.parametrize("speeds_m_s", [(15, 0), (15, 15), (30, -8)])
def test_the_gain_decorrelates_as_akki_and_haber_say(k, speeds_m_s):
    steady, first = np.sqrt(k / (1 + k)), gains(k, 100, 200)
    for lag_s in np.linspace(0.2e-3, 6e-3, 12):
        moves_m = np.array(speeds_m_s) * lag_s
        expected = special.j0(2 * np.pi * moves_m / WAVELENGTH_M).prod()
        later = gains(k, *(moves_m + np.array([100, 200])))
        assert np.mean((first - steady) * (later - steady).conj()) * (1 + k) == approx(expected, abs=0.05)
        of_powers = (expected**2 + 2 * k * expected) / (1 + 2 * k)
        assert np.corrcoef(abs(first) ** 2, abs(later) ** 2)[0, 1] == approx(of_powers, abs=0.07)


@pytest.mark.parametrize("speeds_m_s", [(15, 0), (15, 15), (30, 8)])
def test_each_single_link_has_the_right_statistics_over_its_drive(speeds_m_s):
    times_s, count = np.arange(20_000) * 5e-4, 20_000
    for seed in range(4):
        a, b = (LinkEnds(np.full(count, key, np.uint64), speed * times_s) for key, speed in enumerate(speeds_m_s))
        drive = DopplerFading(seed, 5.9e9).gains(a, b, np.zeros(count, np.float32), np.zeros(count, np.float32))
        assert 10 * np.log10(np.mean(abs(drive) ** 2)) == approx(0, abs=0.1)
        for lag in (1, 2, 3):
            expected = special.j0(2 * np.pi * np.array(speeds_m_s) * times_s[lag] / WAVELENGTH_M).prod()
            assert np.mean(drive[lag:] * drive[:-lag].conj()) == approx(expected, abs=0.1)


@pytest.mark.parametrize("spread_s", [20e-9, 300e-9])
def test_the_gain_decorrelates_in_frequency_as_an_exponential_profile(spread_s):
    for offset_hz in np.array([0.02, 0.1, 0.2, 0.5, 2]) / spread_s:
        expected = 1 / (1 + 2j * np.pi * offset_hz * spread_s)
        assert np.mean(gains(0, 5, 6, spread_s, offset_hz) * gains(0, 5, 6, spread_s).conj()) == approx(
            expected, abs=0.05
        )


@pytest.mark.parametrize("k", [0, 1, 20])
def test_the_whole_channel_has_the_delay_spread_of_its_link(k):
    """The first two moments of the delays are those of the response's slope."""
    here, there = (gains(k, 5, 6, 50e-9, offset_hz, seeds=20_000) for offset_hz in (0.0, 100.0))
    slopes_s = (there - here) / (-2j * np.pi * 100)
    mean_s = np.mean(slopes_s * here.conj()).real
    assert np.sqrt(np.mean(abs(slopes_s) ** 2) - mean_s**2) == approx(50e-9, rel=0.03)


@pytest.mark.parametrize("k", [0.3, 1, 5, 50, 190, 210, 2000])
def test_sigma_and_k_go_with_each_other(k):
    distribution = rice(k)
    lowest, highest = distribution.ppf([1e-10, 1 - 1e-10])
    mean_db, square_db2 = (
        integrate.quad(lambda r, n=n: (20 * np.log10(r)) ** n * distribution.pdf(r), lowest, highest)[0] for n in (1, 2)
    )
    sigma_db = np.sqrt(square_db2 - mean_db**2)
    assert rice_sigma_db(tabulate_rice(), k) == approx(sigma_db, abs=0.001)
    assert k_factor_of(tabulate_rice(), sigma_db) == approx(k, rel=0.01)
    assert k_factor_of(tabulate_rice(), 6.0) == 0
