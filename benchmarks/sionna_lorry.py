"""Prints what Sionna RT gives for the reflection off a metal lorry. tests/models/beams/test_vehicle_paths.py has these.

Run it as `python -m benchmarks.sionna_lorry` where sionna-rt is installed. Roadwave only writes the scene.
"""

from tempfile import TemporaryDirectory

import numpy as np

import roadwave
from benchmarks.sionna_scene import SionnaTracer, path_gains

# The lorry heads east, and its middle is at the origin.
LORRY_M = 16.5, 2.55, 4.0
# Between level antennas at one distance, the ground ray would meet the very foot of the side, where Sionna loses it.
LINKS_M = [
    ((-10, 3.5, 1.6), (10, 3.5, 1.4)),
    ((-25, 7, 1.6), (30, 7, 1.9)),
    ((-50, 10.5, 1.6), (50, 10.5, 1.5)),
    ((-70, 72, 1.6), (70, 72, 2.0)),
    ((-4, 20, 1.6), (9, 40, 1.6)),
    ((-30, 30, 6), (8, 8, 1.6)),
    ((-20, 0.3, 1.6), (-60, -0.5, 1.6)),
]


def main():
    length_m, width_m, height_m = LORRY_M
    lorry = roadwave.Nodes(["lorry"], length_m / 2, 0, 90, length_m, width_m, height_m, speed_m_s=25)
    print("tx, rx, gain with the ground ray in dB, delay in ns, Doppler shift in Hz")
    for tx_m, rx_m in LINKS_M:
        x, y, z = np.transpose([tx_m, rx_m])
        ends = roadwave.Nodes(["tx", "rx"], x, y, 90, 0, 0, 0, z, speed_m_s=[30, 20])
        with TemporaryDirectory() as folder:
            tracer = SionnaTracer(roadwave.write_sionna_scene(roadwave.Channel(), folder, nodes=lorry + ends))
        tracer.place("tx", ["rx"])
        paths = tracer.paths(2, 500_000, diffraction=False)
        by_lorry = (paths.objects.numpy() == tracer.scene.get("vehicle-lorry").object_id).any(axis=0).ravel()
        powers = abs(path_gains(paths).ravel()[by_lorry]) ** 2
        delays_ns, dopplers_hz = 1e9 * paths.tau.numpy().ravel()[by_lorry], paths.doppler.numpy().ravel()[by_lorry]
        first = delays_ns.argmin()
        print(f"({tx_m}, {rx_m}, {10 * np.log10(powers.sum()):.2f}, {delays_ns[first]:.2f}, {dopplers_hz[first]:.1f}),")


if __name__ == "__main__":
    main()
