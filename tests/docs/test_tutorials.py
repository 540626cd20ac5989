"""The tutorials' prose agrees with what their code computes. `make docs` runs the same files as notebooks."""

import sys

import pytest

from tests.support.notebooks import NOTEBOOKS, cells_of, run_as_script

# For each tutorial: words of its prose, and a condition on its variables that makes those words true.
CLAIMS = {
    "first_link": {
        "20 dB lower": "round(packets.mean_power_dbm[vehicles.id == 'car8.early3'][0] - packet.mean_power_dbm) == 20",
        "crosses two buildings": "[obstacle.kind for obstacle in report.obstacles] == ['building'] * 2",
        "costs 91.5 dB": "round(report.terms_db['free space'], 1) == -91.5",
        "cost 21.8 dB": "round(report.terms_db['buildings'], 1) == -21.8",
        "finds no such ray": "report.rays == []",
        "decodes every packet": "table.rx_power('rsu', 'car8.early3', times_s).min() >= SENSITIVITY_DBM",
        "about 5 dB below": "round(SENSITIVITY_DBM - report.packet.mean_power_dbm) == 5",
        "lifts 20 of": "np.sum(powers_dbm >= SENSITIVITY_DBM) == 20",
        "x = 335 m and y = 115 m": "np.allclose(report.antennas_m[1, :2], [335, 115], atol=5)",
    },
    "blind_corner": {
        "The mean power is -68 dBm": "round(report.packet.mean_power_dbm) == -68",
        "In the last 22 m": "sight_distance_m == 22 and is_in_sight[distances_m <= 22].all()",
        "span 87 dB": "round(np.ptp(mean_power_dbm.loc[75])) == 87",
        "about 11 dB less": "round(mean_power_dbm.beams[75] - mean_power_dbm.gemv2[75]) == 11",
        "about 25 dB less": "round(mean_power_dbm.beams[75] - mean_power_dbm.abbas[75]) == 25",
        "along the whole drive": "delivery.beams.min() >= 0.9",
        "all the packets of a step arrive or none": "delivery[['sommer', 'abbas']].isin([0, 1]).all(axis=None)",
        "about 5 s before": "round(distances_m[delivery.gemv2 < 0.9].min() / SPEED_M_S) == 5",
        "less than 3 s": "all(distances_m[delivery[model] < 0.9].min() < 3 * SPEED_M_S for model in MODELS[2:])",
    },
    "beam_tracking": {
        "mostly the beam nearest to the car": "np.mean("
        "abs(best_azimuths_deg - np.degrees(car_azimuths_rad))[~is_blocked] < 4) > 0.75",
        "turns away from the car": "np.mean("
        "abs(best_azimuths_deg - np.degrees(car_azimuths_rad))[is_blocked] > 7) > 0.9",
        "all 1,024 pairs": "pair_gains_db[0].size == 1024",
        "lose a few dB": "1 < medians_db.loc['clear'].iloc[2] - medians_db.loc['clear'].iloc[0] < 6",
        "lose more than 15 dB": "medians_db['point at each other'].diff()['clear'] > 15",
        "about 10 dB of that loss": "7 < medians_db.loc['blocked'].iloc[0] - medians_db.loc['blocked'].iloc[2] < 13",
        "within 1 dB of the ideal": "(gains_db.iloc[:, 0] - gains_db.iloc[:, 1]).median() < 1",
        "more than 15 dB below": "(gains_db.iloc[:, 0] - gains_db.iloc[:, 1])[is_blocked].max() > 15",
    },
    "braking_warning": {
        "only 11 m before": "round(unwarned[unwarned.is_alerted].distance_m.iloc[0]) == 11",
        "crash at 39 km/h": "unwarned.has_crashed.iloc[-1] and round(unwarned.speed_km_h.iloc[-1]) == 39",
        "alerted 76 m before": "round(warned[warned.is_alerted].distance_m.iloc[0]) == 76",
        "stops with 47 m to spare": "warned.speed_km_h.iloc[-1] == 0 and round(warned.distance_m.iloc[-1]) == 47",
        "first 16 warnings are too weak": "arrivals.outcome.tolist() == ['too_weak'] * 16 + ['received']",
        "(NLOSb)": "(arrivals.link_type == 'NLOSb').all()",
        "from -95 dBm on": "(arrivals.rx_power_dbm >= -95).tolist() == [False] * 16 + [True]",
        "took 0.5 ms": "round(reports[first].latency_s, 4) == 0.0005",
    },
    "motorway_study": {
        "cross at about that distance": "(power_by_type_dbm[False] > power_dbm.Nakagami).idxmax() in (675, 725, 775)",
        "about half of the links at 125 m": "abs(los_share[125] - 0.5) < 0.05",
        "more than 90% of the links beyond 450 m": "los_share.loc[450:].max() < 0.1",
        "within 1.5 dB": "np.ptp(power_dbm.loc[:1000].to_numpy(), axis=1).max() < 1.5",
        "a little higher with": "(busy_ratios.loc['LOS/OLOS'] - busy_ratios.loc['Nakagami']).between(0, 0.05).all()",
        "less than 0.03": "(delivery.Nakagami - delivery['LOS/OLOS']).loc[:100].abs().max(axis=None) < 0.03",
        "almost nothing arrives beyond 700 m": "delivery.Nakagami.loc[700:].max(axis=None) < 0.01",
        "still arrive beyond 1,000 m": "delivery['LOS/OLOS'].loc[1025].min() > 0.003",
        "within 0.05": "(delivery.Nakagami - delivery['LOS/OLOS']).loc[200:400].abs().max(axis=None) < 0.05",
        "ahead at 100": "(delivery.Nakagami - delivery['LOS/OLOS']).loc[200:400, 100].min() > 0",
        "behind at 40": "(delivery.Nakagami - delivery['LOS/OLOS']).loc[200:400, 40].max() < 0",
        "about 63% and 21%": "np.allclose(lost_beacons.Nakagami[['none', 'one']], [0.63, 0.21], atol=0.01)",
        "the shorter times at every density": "all(reception_cdf(results['LOS/OLOS', d], m).asof(0.15) > "
        "reception_cdf(results['Nakagami', d], m).asof(0.15) + 0.1 for d in DENSITIES for m in (200, 300, 400))",
        "The gap hardly changes": "np.ptp([lost_in_between(results['LOS/OLOS', d])['none'] - "
        "lost_in_between(results['Nakagami', d])['none'] for d in DENSITIES]) < 0.03",
        "from about 94% to about 67%": "np.allclose(lost_beacons.loc['none'].iloc[[0, 2]], [0.94, 0.67], atol=0.01)",
        "about 96% of its neighbours": "abs(awareness.Nakagami - 0.96) < 0.01",
        "only about 80%": "abs(awareness['LOS/OLOS'] - 0.8) < 0.01",
    },
    "three_radios": {
        "about 70 radios": "tables['summary'].radios.between(65, 75).all()",
        "delivers the most between 150 and 400 m": "(delivery[10].loc[150:400].idxmax(axis=1) == 'lte-v2x').all()",
        "802.11p delivers the least": "(delivery[10].loc[150:400].idxmin(axis=1) == '802.11p').all()",
        "over NR-V2X is gone": "(delivery[50, 'lte-v2x'] - delivery[50, 'nr-v2x']).max() < 0.03",
        "most lost beacons are too weak": "(too_weak[10].loc[150:] > lost_to_others[10].loc[150:]).all(axis=None)",
        "to other radios beyond 150 m": "(lost_to_others[50].loc[150:].idxmax(axis=1) == 'lte-v2x').all()",
        "Within 50 m, 802.11p loses the most": "lost_to_others[50].loc[25].idxmax() == '802.11p'",
        "within 1 ms on average": "access_delay_ms[:, '802.11p'].max() < 1",
        "about half a period": "all(abs(access_delay_ms[f, r] * f - 500) < 75 for f in (10, 50) for r in RADIOS[1:])",
        "about twice as old": "(median_age_ms[10][RADIOS[1:]] / median_age_ms[10, '802.11p']).between(1.7, 2.3).all()",
    },
    "training_loop": {
        "rises by more than 20 dB": "first_pair.target_db.diff().iloc[-1] > 20",
        "do not change any": "tables[0].equals(first_episode)",
        "misses by 12.4 dB": "round(line_error_db, 1) == 12.4",
        "Its 3.7 dB": "round(shadowing_db, 1) == 3.7",
        "down to about 5 dB": "abs(history[-1][1] - 5) < 0.7",
        "only a little lower": "0 < history[-1][1] - history[-1][0] < 1",
        "330 links, 5 features": "inputs_of(first_episode).shape == (330, 5)",
    },
}

each_notebook = pytest.mark.parametrize("notebook", NOTEBOOKS, ids=lambda notebook: notebook.stem)


@each_notebook
def test_a_notebook_is_committed_without_outputs(notebook):
    assert not any(cell["outputs"] or cell["execution_count"] for cell in cells_of(notebook, "code"))


@pytest.mark.slow
@each_notebook
def test_the_prose_is_true_and_no_file_is_left(notebook, tmp_path):
    claims = CLAIMS[notebook.stem]
    prose = " ".join(
        word for cell in cells_of(notebook, "markdown") for line in cell["source"] for word in line.split()
    )
    assert [words for words in claims if words not in prose] == []
    checks = "\n".join(f"assert {condition}, {words!r}" for words, condition in claims.items())
    run_as_script(notebook, sys.executable, tmp_path, epilogue=checks)
    assert list(tmp_path.iterdir()) == []
