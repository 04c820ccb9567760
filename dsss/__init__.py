"""Bayesian variable selection for effects that are big enough to matter.

Start with `fit`::

    crime = dsss.datasets.load("crime")
    print(dsss.fit("y ~ .", crime, seed=1).summary())
"""

from importlib import import_module, metadata, util
from types import ModuleType

if util.find_spec("dsss.kernels.chain") is None:
    raise ImportError(
        f"dsss was imported from {__path__[0]}, where it is not compiled. In the checkout, run "
        "`make install` and then use .venv/bin/python. If you installed it with `pip install .`, "
        "start Python in another folder: here the source hides the installed package."
    )

from dsss import datasets
from dsss.api import fit, fit_arrays, fit_moments, load
from dsss.design.sources import read_table
from dsss.errors import DSSSError, DSSSWarning
from dsss.prior import Prior
from dsss.results.posterior import Posterior
from dsss.results.results import Results

__version__ = metadata.version("dsss")

__all__ = [
    "DSSSError",
    "DSSSWarning",
    "Posterior",
    "Prior",
    "Results",
    "__version__",
    "datasets",
    "fit",
    "fit_arrays",
    "fit_moments",
    "load",
    "read_table",
]


def __getattr__(name: str) -> ModuleType:
    if name == "sklearn":  # scikit-learn is optional, and slow to import
        return import_module("dsss.sklearn")
    raise AttributeError(f"module 'dsss' has no attribute {name!r}")
