"""Keeps the import paths of earlier releases working after their modules have moved."""

import importlib
import sys
from collections.abc import Mapping, Sequence
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any


class _StandIn(ModuleType):
    def __setattr__(self, name: str, value: Any) -> None:
        """Importing a submodule must not hide a function of the same name, which the old package exported."""
        if not (isinstance(value, _StandIn) and callable(getattr(self, name, None))):
            super().__setattr__(name, value)


class Aliases(MetaPathFinder, Loader):
    """Answers an import of an old module with a stand-in, which looks each name up where it lives today.

    `modules` maps an old module to the one or more, separated by spaces, that hold its names now. `names` maps
    an old `module.Name` to its new name. All paths are relative to `package`.
    """

    def __init__(self, package: str, modules: Mapping[str, str], names: Mapping[str, str]) -> None:
        self.package, self.modules, self.names = package, modules, names

    def install(self) -> None:
        # First in line, so that the empty folder of a moved package is not taken for a namespace package.
        sys.meta_path.insert(0, self)

    def find_spec(
        self, fullname: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        package, _, old = fullname.partition(".")
        if package != self.package or old not in self.modules:
            return None
        return ModuleSpec(fullname, self, is_package=any(each.startswith(f"{old}.") for each in self.modules))

    def create_module(self, spec: ModuleSpec) -> ModuleType:
        return _StandIn(spec.name)

    def exec_module(self, module: ModuleType) -> None:
        old = module.__name__.partition(".")[2]
        homes = [importlib.import_module(f"{self.package}.{new}") for new in self.modules[old].split()]

        def look_up(name: str) -> Any:
            new = self.names.get(f"{old}.{name}", name)
            if new == "__all__" or not new.startswith("__"):
                for home in homes:
                    if hasattr(home, new):
                        return getattr(home, new)
            if new == "__all__":
                return [each for home in homes for each in vars(home) if not each.startswith("_")]
            raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")

        vars(module)["__getattr__"] = look_up
