"""The released import paths of the modules that hold public names."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

ALIASES = {
    "dsss.comparison": "dsss.baselines.comparison",
    "dsss.errors": "dsss._util.errors",
    "dsss.fitted": "dsss.api.results",
    "dsss.options": "dsss.model.options",
    "dsss.prior": "dsss.priors.prior",
    "dsss.simulation": "dsss.datasets.simulation",
}


class AliasFinder:
    """Imports an alias as the module that it stands for, and only when it is asked for."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        """Claim the names in `ALIASES`."""
        return ModuleSpec(name, self) if name in ALIASES else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        """Let Python make the placeholder."""

    def exec_module(self, module: ModuleType) -> None:
        """Put the real module in the placeholder's place."""
        sys.modules[module.__name__] = import_module(ALIASES[module.__name__])
