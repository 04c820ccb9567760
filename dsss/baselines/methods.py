"""The methods by name: reading a request for them, and running one."""

import inspect
import time
import warnings
import zlib
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np

from dsss._util.errors import DSSSError, listing, suggestion
from dsss.baselines.task import Selection, Task

NAMES = (
    "dsss",
    "full_support",
    "mom",
    "horseshoe",
    "robust",
    "g_prior",
    "emvs",
    "sslasso",
    "aic",
    "bic",
    "ebic",
    "stability",
)
_EBIC_GAMMAS = (0.5, 1)


class Outcome(NamedTuple):
    """One run of a method: its selection, or else why it has none."""

    selection: Selection | None
    error: str | None
    seconds: float
    warnings: list[str]


@dataclass(frozen=True)
class Method:
    """A method with the settings that were asked for."""

    name: str
    settings: Mapping[str, Any]

    @property
    def label(self) -> str:
        """Its row's name, such as ``mom(delta=0.8)``."""
        shown = ", ".join(f"{key}={value}" for key, value in self.settings.items())
        return f"{self.name}({shown})" if shown else self.name

    def load(self) -> Callable[..., Selection]:
        """Import its `select`."""
        module = "dsss_default" if self.name == "dsss" else self.name
        return import_module(f"dsss.baselines.{module}").select

    def suits(self, task: Task) -> bool:
        """Tell whether it can fit the task's model. The rivals are linear only, with no groups."""
        is_plain = task.problem.family.moments_suffice and not task.problem.random
        return is_plain or self.name in ("dsss", "full_support")

    def run(self, task: Task, fold: int = 0) -> Outcome:
        """Run it on a stream of its own. Failures and warnings are returned, not raised."""
        if not self.suits(task):
            what = "random terms" if task.problem.random else f"family={task.options.family!r}"
            reason = f"{self.name} is for linear models only, not {what}."
            return Outcome(None, reason, np.nan, [])
        key = (zlib.crc32(self.name.encode()), fold)
        generator = np.random.default_rng(np.random.SeedSequence(task.options.seed, spawn_key=key))
        selection, error, seconds = None, None, np.nan
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                select = self.load()
                start = time.perf_counter()
                selection = select(replace(task, generator=generator), **self.settings)
                seconds = time.perf_counter() - start
            except (DSSSError, ImportError) as failure:
                error = str(failure)
            except Exception as failure:  # the other methods' results must survive it
                error = f"{type(failure).__name__}: {failure}"
        said = list(dict.fromkeys(str(each.message) for each in caught))
        return Outcome(selection, error, seconds, said)


def read_methods(request: Any) -> list[Method]:
    """Turn names and (name, settings) pairs into methods, checking all before any is run."""
    if request is None:
        request = NAMES
    elif isinstance(request, str) or _is_pair(request):
        request = [request]
    elif isinstance(request, Mapping):
        request = request.items()
    if not np.iterable(request) or not (entries := list(request)):
        raise DSSSError(f"methods must list one or more of {listing(NAMES, len(NAMES))}.")
    methods = (method for entry in entries for method in _read_entry(entry))
    return list({method.label: method for method in methods}.values())


def _is_pair(entry: Any) -> bool:
    return isinstance(entry, tuple | list) and len(entry) == 2 and isinstance(entry[1], Mapping)


def _read_entry(entry: Any) -> list[Method]:
    name, settings = entry if _is_pair(entry) else (entry, {})
    if not isinstance(name, str):
        raise DSSSError(
            f"A method is a name or a pair such as ('mom', {{'delta': 0.8}}), not {entry!r}."
        )
    if name not in NAMES:
        hint = suggestion(name, NAMES) or f" The methods are {listing(NAMES, len(NAMES))}."
        raise DSSSError(f"There is no method {name!r}.{hint}")
    method = Method(name, dict(settings))
    with suppress(ImportError):  # reported when the method is run
        known = list(inspect.signature(method.load()).parameters)[1:]
        for key in settings:
            if key not in known:
                hint = suggestion(key, known) or f" It has {listing(known, 20) or 'none'}."
                raise DSSSError(f"The method {name!r} has no setting {key!r}.{hint}")
    if name == "ebic" and "gamma" not in settings:
        return [Method(name, {"gamma": gamma, **method.settings}) for gamma in _EBIC_GAMMAS]
    return [method]
