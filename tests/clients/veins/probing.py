"""Reads what ProbePhy prints."""

import math
import re

TX_POWER_DBM = 10 * math.log10(20)
ISOTROPIC = '--**.antenna=xml("<root><Antenna type=\\"IsotropicAntenna\\" id=\\"x\\"/></root>")'


def assert_powers_are_the_servers(output, client, less_db=0, tx_power_dbm=TX_POWER_DBM):
    decided = re.findall(r"^decided (\S+) (\S+) (\S+) (\S+)$", output, re.M)
    errors_db = [
        abs(float(power_dbm) + less_db - client.rx_power(tx, rx, float(t), tx_power_dbm=tx_power_dbm).rx_power_dbm)
        for tx, rx, t, power_dbm in decided
    ]
    print(f"{len(decided)} frames decided, at most {max(errors_db):.1g} dB from GetRxPower")
    assert max(errors_db) <= 0.01
    return decided
