"""Kernels that have no machine code of their own still do all that Numba's functions do."""

from numba.core import event

from roadwave.compiled.kernels import entry, kernel, subroutine


def uncached(source):
    """Code from `exec` is never kept in the cache, so each test compiles it."""
    namespace = {"__name__": "not_a_module", "entry": entry, "kernel": kernel, "subroutine": subroutine}
    exec(source, namespace)
    return namespace["compute"]


def test_a_kernel_is_lowered_once_for_all_its_callers():
    compute = uncached("""
@kernel
def square(x):
    return x * x
@kernel
def cube(x):
    return x * square(x)
@entry
def compute(x):
    return square(x) + cube(x)
""")
    with event.install_recorder("numba:run_pass") as recorder:
        assert compute(3.0) == 36.0
    passes = [item.data for _, item in recorder.buffer if item.is_start]
    assert sum(data["qualname"] == "square" and "native_lowering" in data["name"] for data in passes) == 1


def test_a_subroutine_can_print(capfd):
    compute = uncached("""
@subroutine
def show(x):
    print("x is", x)
@entry
def compute(x):
    show(x)
""")
    compute(1.5)
    assert capfd.readouterr().out == "x is 1.5\n"
