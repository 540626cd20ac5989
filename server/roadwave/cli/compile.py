"""`roadwave compile`."""


def compile_kernels() -> None:
    """Compile every model's kernels into the cache, so that later starts are quick."""
    from roadwave.compiled.cache import cache_folder
    from roadwave.models.registry import MODELS
    from roadwave.simulation.warm_up import warm_up

    for model in MODELS:
        warm_up(model)
    print(f"The kernels are in {cache_folder()}")
