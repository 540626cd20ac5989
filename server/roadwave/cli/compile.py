"""`roadwave compile`."""

import sys


def compile_kernels() -> None:
    """Compile the kernels of every model and every radio into the cache, so that later starts are quick."""
    from roadwave.api.library import Channel
    from roadwave.compiled.cache import cache_folder
    from roadwave.compiled.progress import announcing_compilation
    from roadwave.models.registry import MODELS
    from roadwave.simulation.networking.access_layers import ACCESS_LAYERS
    from roadwave.simulation.networking.warm_up import warm_up_together
    from roadwave.simulation.warm_up import quiet

    with announcing_compilation(lambda line: print(line, file=sys.stderr)):
        warm_up_together(MODELS, ACCESS_LAYERS, with_terrain=True)
    # The library has a few kernels of its own, which every Channel loads.
    with quiet():
        Channel()
    print(f"The kernels are in {cache_folder()}")
