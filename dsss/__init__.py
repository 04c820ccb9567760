"""Bayesian variable selection for effects that are big enough to matter.

Start with `fit`::

    crime = dsss.datasets.load("crime")
    print(dsss.fit("y ~ .", crime, seed=1).summary())
"""

import sys
from importlib import import_module, metadata, util
from typing import TYPE_CHECKING, Any

from dsss._util.aliases import ALIASES, AliasFinder

if util.find_spec("dsss.kernels.chain") is None:
    raise ImportError(
        f"dsss was imported from {__path__[0]}, where it is not compiled. In the checkout, run "
        "`make install` and then use .venv/bin/python. If you installed it with `pip install .`, "
        "start Python in another folder: here the source hides the installed package."
    )

if TYPE_CHECKING:
    from dsss import datasets
    from dsss._util.errors import DSSSError, DSSSWarning
    from dsss.api import fit, fit_arrays, fit_moments, fit_zscores, load
    from dsss.api.results import Results
    from dsss.baselines.comparison import compare
    from dsss.datasets.simulation import simulate
    from dsss.priors.prior import Prior
    from dsss.reading import read_table
    from dsss.results.posterior import Posterior

sys.meta_path.append(AliasFinder())

__version__ = metadata.version("dsss")

__all__ = [
    "DSSSError",
    "DSSSWarning",
    "Posterior",
    "Prior",
    "Results",
    "__version__",
    "compare",
    "datasets",
    "fit",
    "fit_arrays",
    "fit_moments",
    "fit_zscores",
    "load",
    "read_table",
    "simulate",
]

# Names load on first use, so that the command is running, and can take Ctrl-C, before pandas is.
_MODULES = ("datasets", "sklearn")
_HOMES = {
    "DSSSError": "_util.errors",
    "DSSSWarning": "_util.errors",
    "Posterior": "results.posterior",
    "Prior": "priors.prior",
    "Results": "api.results",
    "compare": "baselines.comparison",
    "fit": "api",
    "fit_arrays": "api",
    "fit_moments": "api",
    "fit_zscores": "api",
    "load": "api",
    "read_table": "reading",
    "simulate": "datasets.simulation",
}


def __getattr__(name: str) -> Any:
    if name in _MODULES or f"dsss.{name}" in ALIASES:
        return import_module(f"dsss.{name}")
    if name in _HOMES:
        return getattr(import_module(f"dsss.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'dsss' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
