"""The options of a fit, checked once, and the random streams that follow from its seed."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from numbers import Integral, Real
from typing import Any, Literal

import numpy as np

from dsss.errors import DSSSError, listing, suggestion
from dsss.prior import Prior

MAX_DELTAS = 100
MAX_CHAINS = 256
MAX_CANDIDATES = 1000

_CHOICES = {
    "scale": ("standard", "response", "none"),
    "missing": ("drop", "raise"),
    "sampler": ("compensated", "gibbs"),
}
# Names from other packages, too far from ours for a spelling suggestion.
_SYNONYMS = {
    "random_state": "seed",
    "rng": "seed",
    "iter": "draws",
    "n_iter": "draws",
    "iterations": "draws",
    "cores": "n_jobs",
    "threads": "n_jobs",
    "verbose": "progress",
    "sample_weight": "weights",
}
# A stream's place here is part of what a seed means, so add new ones at the end.
_STREAMS = ("posterior", "refit", "closer posterior", "closer refit", "fixed", "evidence")
Stream = Literal["posterior", "refit", "closer posterior", "closer refit", "fixed", "evidence"]


@dataclass(frozen=True)
class Options:
    """The settings of a fit, as `dsss.fit` describes them. Weights count as data, not settings.

    Attributes
    ----------
    deltas : tuple of float
        Distinct, descending, and ending in 0.
    seed : int
        The entropy that was used. Passing it as `seed` repeats the fit.
    """

    deltas: tuple[float, ...] = (0.8, 0.5, 0.05, 0.01, 0.001, 0.0)
    max_mse_increase: float = 0.05
    candidates: int = 1
    scale: str = "standard"
    prior: Prior = field(default_factory=Prior)
    always: Any = None
    heredity: bool = False
    missing: str = "drop"
    sampler: str = "compensated"
    draws: int | None = None
    tol: float = 0.01
    chains: int = 4
    seed: Any = None
    n_jobs: int = -1
    progress: bool | str = "auto"

    @classmethod
    def from_keywords(cls, keywords: Mapping[str, Any]) -> "Options":
        """Check the names of `keywords` as well as their values."""
        known = sorted([*(option.name for option in fields(cls)), "weights"])
        for name in keywords:
            if name in known:
                continue
            if name in (option.name for option in fields(Prior)):
                hint = f" Pass it as prior=dsss.Prior({name}=...)."
            else:
                hint = suggestion(_SYNONYMS.get(name, name), known)
            hint = hint or f" The options are {listing(known, len(known))}."
            raise DSSSError(f"There is no option {name!r}.{hint}")
        return cls(**keywords)

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            value = getattr(self, name)
            if not isinstance(value, str) or value not in choices:
                raise DSSSError(
                    f"{name} must be one of {listing(choices)}, not {value!r}."
                    + suggestion(value, choices)
                )
        if not isinstance(self.prior, Prior):
            raise DSSSError(f"prior must be a dsss.Prior(...), not {self.prior!r}.")
        checked = {
            "deltas": _deltas(self.deltas),
            "max_mse_increase": _limit(self.max_mse_increase),
            "candidates": _whole("candidates", self.candidates, 1, MAX_CANDIDATES),
            "heredity": _switch("heredity", self.heredity),
            "draws": None if self.draws is None else _whole("draws", self.draws, 4, 10**12),
            "tol": _tolerance(self.tol),
            "chains": _whole("chains", self.chains, 1, MAX_CHAINS),
            "seed": _entropy(self.seed),
            "n_jobs": _jobs(self.n_jobs),
            "progress": _progress(self.progress),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    def stream(
        self, purpose: Stream, delta: float, model: Sequence[int] = ()
    ) -> np.random.SeedSequence:
        """Return a seed that depends on its arguments and `seed`, and on nothing else."""
        bits = int(np.float64(delta).view(np.uint64))
        key = (_STREAMS.index(purpose), *divmod(bits, 2**32), len(model), *map(int, model))
        return np.random.SeedSequence(self.seed, spawn_key=key)


def is_number(value: Any) -> bool:
    """Tell whether `value` is a real number other than NaN, True and False."""
    return isinstance(value, Real) and not isinstance(value, bool) and not math.isnan(value)


def is_whole(value: Any) -> bool:
    """Tell whether `value` is an integer other than True and False."""
    return isinstance(value, Integral) and not isinstance(value, bool)


def _deltas(given: Any) -> tuple[float, ...]:
    if isinstance(given, np.ndarray):
        given = given.tolist()
    values = list(given) if np.iterable(given) and not isinstance(given, str) else [given]
    for value in values:
        if not is_number(value) or math.isinf(value):
            raise DSSSError(f"deltas must be a finite number or a list of them; got {value!r}.")
        if value < 0:
            raise DSSSError(
                f"deltas cannot be negative; got {float(value):g}. "
                "A delta is the smallest size of a relevant coefficient, of either sign."
            )
    positive = sorted({float(value) for value in values if value > 0}, reverse=True)
    if len(positive) > MAX_DELTAS:
        raise DSSSError(
            f"deltas has {len(positive):,} values, past the limit of {MAX_DELTAS}. "
            "Each is a fit of its own: use fewer."
        )
    return (*positive, 0.0)


def _limit(value: Any) -> float:
    if not is_number(value) or not 0 <= value < math.inf:
        raise DSSSError(
            f"max_mse_increase must be a fraction of 0 or more, such as 0.05 for 5%; got {value!r}."
        )
    return float(value)


def _tolerance(value: Any) -> float:
    if not is_number(value) or not 0 < value < 1:
        raise DSSSError(f"tol must lie between 0 and 1, as 0.01 does; got {value!r}.")
    return float(value)


def _whole(name: str, value: Any, least: int, most: int) -> int:
    if not is_number(value) or not least <= value <= most or value != int(value):
        raise DSSSError(f"{name} must be a whole number from {least} to {most:,}; got {value!r}.")
    return int(value)


def _switch(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise DSSSError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def _jobs(value: Any) -> int:
    if value is None:  # as in scikit-learn
        return 1
    if not is_whole(value) or value == 0:
        raise DSSSError(f"n_jobs must be a number of threads, or -1 for all cores; got {value!r}.")
    return int(value)


def _progress(value: Any) -> bool | str:
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if not isinstance(value, str) or value != "auto":
        raise DSSSError(f"progress must be True, False or 'auto', not {value!r}.")
    return value


def _entropy(seed: Any) -> int:
    if is_whole(seed) and seed >= 0:
        return int(seed)
    if seed is None or isinstance(seed, np.random.SeedSequence):
        seed = np.random.default_rng(seed)
    if isinstance(seed, np.random.Generator | np.random.RandomState):
        return int.from_bytes(seed.bytes(16), "little")
    raise DSSSError(
        "seed must be None, a whole number of 0 or more, or a NumPy Generator or SeedSequence; "
        f"got {seed!r}."
    )
