"""Keeps the import paths of earlier releases working. Nothing new should use them.

Earlier manuals told the author of a compiled model to import from the modules below. Each of these modules now gives
the names in `model_interface.py`.
"""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

OLD_MODULES = (
    "roadwave.arrays",
    "roadwave.settings_base",
    "roadwave.models.by_law",
    "roadwave.models.classification",
    "roadwave.models.model",
    "roadwave.models.relief",
    "roadwave.models.relief.shades",
    "roadwave.propagation.free_space",
)


class _OldModules(MetaPathFinder, Loader):
    def find_spec(self, fullname: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(fullname, self, is_package=True) if fullname in OLD_MODULES else None

    def exec_module(self, module: ModuleType) -> None:
        names = vars(import_module("roadwave.compatibility.model_interface"))
        vars(module).update({name: value for name, value in names.items() if not name.startswith("_")})


def install_old_import_paths() -> None:
    sys.meta_path.append(_OldModules())
