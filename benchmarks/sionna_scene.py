"""Opens a scene of `roadwave.write_sionna_scene` in Sionna RT, and traces links between its antennas."""

from importlib.util import find_spec

import numpy as np


def why_sionna_cannot_run():
    if not find_spec("sionna"):
        return "it is not installed (pip install sionna-rt)"
    import drjit

    # With LLVM 15, Sionna aborts the process.
    if not drjit.has_backend(drjit.JitBackend.LLVM) or drjit.detail.llvm_version()[0] < 19:
        return "it found no LLVM 19 or later. Install libllvm19, and set DRJIT_LIBLLVM_PATH to its libLLVM.so.19.1"
    return None


class SionnaTracer:
    """An unmodified Sionna RT on one thread. Each end has one vertical isotropic element, until `set_arrays`."""

    def __init__(self, written):
        import drjit
        from sionna import rt

        drjit.set_thread_count(1)
        self._rt = rt
        self._antennas = written.antennas
        self._solver = rt.PathSolver()
        self.scene = rt.load_scene(written.xml_file, merge_shapes_exclude_regex="^vehicle-")
        self.scene.frequency = written.frequency_hz
        for vehicle in written.vehicles.values():
            self.scene.get(vehicle["object"]).velocity = vehicle["velocity_m_s"]
        self.set_arrays(rows=1, columns=1)

    def set_arrays(self, rows, columns, pattern="iso", polarisation="V"):
        array = self._rt.PlanarArray(num_rows=rows, num_cols=columns, pattern=pattern, polarization=polarisation)
        self.scene.tx_array = self.scene.rx_array = array

    def place(self, tx_id, rx_ids):
        """Replaces the scene's transmitter and receivers by the antennas of these nodes."""
        for name in [*self.scene.transmitters, *self.scene.receivers]:
            self.scene.remove(name)
        self._add(self._rt.Transmitter, "tx", tx_id)
        for i, rx_id in enumerate(rx_ids):
            self._add(self._rt.Receiver, f"rx{i}", rx_id)

    def paths(self, depth, rays, *, diffraction=True, **options):
        # The limit also sizes the table of path hashes, which at its default loses strong paths among a million rays.
        limits = {"max_depth": depth, "samples_per_src": rays, "max_num_paths_per_src": 10 * rays}
        return self._solver(self.scene, refraction=False, diffraction=diffraction, **limits, **options)

    def _add(self, device_class, name, node_id):
        antenna = self._antennas[node_id]
        device = device_class(name, antenna["position_m"], antenna["orientation_rad"], velocity=antenna["velocity_m_s"])
        self.scene.add(device)


def path_gains(paths):
    """The complex gains of the one transmitter's paths. The axes are receiver, its element, tx element and path."""
    real, imaginary = paths.a
    return (real.numpy() + np.complex64(1j) * imaginary.numpy())[:, :, 0]
