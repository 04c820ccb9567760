"""The options of a fit, each declared once, and the random streams that follow from its seed.

The checks, the command's flags and the saved file all read the declarations in `Options`.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import partial
from typing import Any, Literal, NamedTuple

import numpy as np

from dsss._util import checks
from dsss._util.errors import DSSSError, listing, suggestion
from dsss.families.registry import DEFAULT, FAMILIES
from dsss.priors.prior import Prior

MAX_CHAINS = 256
MAX_CANDIDATES = 1000
_WEIGHT_TYPES = ("sampling", "frequency")

# What each preset puts in place of the defaults.
_ADAPTIVE = {
    "deltas": (1.5, 0.8, 0.5, 0.25, 0.1, 0.0),
    "candidates": "search",
    "by": "term",
    "prior": Prior(spike_variance="learn"),
}
PRESETS: dict[str, dict[str, Any]] = {
    "paper": {},
    "adaptive": _ADAPTIVE,
    "auto": {**_ADAPTIVE, "keep": 0.25, "family": None},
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
_STREAMS = (
    "posterior",
    "refit",
    "closer posterior",
    "closer refit",
    "unpenalised",
    "evidence",
    "cells",
)
Stream = Literal[
    "posterior", "refit", "closer posterior", "closer refit", "unpenalised", "evidence", "cells"
]


class Declaration(NamedTuple):
    """All that is known of an option but its name and default.

    Attributes
    ----------
    check : callable
        From its name and a value to the value tidied, or an error.
    purpose : str
        The help of its flag.
    typed_as : str, tuple of str or None
        How the flag's value is typed: a key of `dsss.cli.arguments.FORMS`, or the choices. None
        gives no flag.
    group : str
        The heading that the flag is under.
    """

    check: Callable[[str, Any], Any]
    purpose: str
    typed_as: str | tuple[str, ...] | None
    group: str = "model and selection"


def _option(default: Any, *declaration: Any) -> Any:
    return field(default=default, metadata={"declared": Declaration(*declaration)})


def _choice(choices: tuple[str, ...], purpose: str, *group: str) -> Any:
    """Declare an option that is one of `choices`, by default the first."""
    return _option(choices[0], partial(checks.choice, choices=choices), purpose, choices, *group)


def _purposes() -> str:
    *others, last = (each.purpose for each in FAMILIES.values())
    return f"{', '.join(others)}, or {last}"


def _candidates(name: str, value: Any) -> int | str:
    if not isinstance(value, str):
        return checks.whole(name, value, 1, MAX_CANDIDATES)
    if value != "search":
        raise DSSSError(
            f"{name} must be a whole number from 1 to {MAX_CANDIDATES:,}, or 'search'; "
            f"got {value!r}." + suggestion(value, ["search"])
        )
    return value


def _prior(name: str, value: Any) -> Prior:
    if not isinstance(value, Prior):
        raise DSSSError(f"{name} must be a dsss.Prior(...), not {value!r}.")
    return value


@dataclass(frozen=True)
class Options:
    """The settings of a fit, as `dsss.fit` describes them. Weights count as data, not settings.

    Attributes
    ----------
    deltas : tuple of float
        Distinct, descending, and ending in 0.
    seed : int
        The entropy that was used. Passing it as `seed` repeats the fit.
    family : str or None
        None until it has been read from the response. A fit's options always name it.
    """

    preset: str = _choice(
        tuple(PRESETS),
        "adaptive: whole terms, the search, a learned spike and larger deltas; auto, which we "
        "advise: also --keep 0.25 and a family read from the response; other flags win",
    )
    deltas: tuple[float, ...] = _option(
        (0.8, 0.5, 0.05, 0.01, 0.001, 0.0),
        checks.deltas,
        "the sizes from which an effect matters; 0 is always added",
        "numbers",
    )
    max_mse_increase: float = _option(
        0.05,
        checks.fraction,
        "how much the selected model may add to the mean squared error, as 0.05 or 5%",
        "fraction",
    )
    candidates: int | str = _option(
        1,
        _candidates,
        "models at each delta to weigh against that limit, or search for the smallest within it",
        "whole or search",
    )
    keep: float | None = _option(
        None,
        checks.optional_delta,
        "select every term whose probability of reaching this delta is 0.5 or more",
        "number",
    )
    scale: str = _choice(
        ("standard", "response", "none"),
        "the units of delta: 0.18 s.d. of the response per s.d. of a column, the response's units "
        "per s.d. of a column, or the coefficient's own",
    )
    family: str | None = _option(
        DEFAULT.name,
        lambda name, value: None if value is None else checks.choice(name, value, (*FAMILIES,)),
        f"the response's distribution: {_purposes()}",
        (*FAMILIES,),
    )
    by: str = _choice(("column", "term"), "term: a factor, spline or interaction is one unit")
    thresholds: dict[str, float] | None = _option(
        None,
        checks.thresholds,
        "the smallest effect that matters, in the coefficient's units; repeat it for each term",
        "named numbers",
    )
    prior: Prior = _option(Prior(), _prior, "its arguments have flags of their own", None)
    # Only the data can tell whether these terms are right.
    always: Any = _option(
        None, lambda _, terms: terms, 'terms in every model: "age + C(site)"', "terms"
    )
    heredity: bool = _option(
        False, checks.switch, "admit an interaction or power only with its parents", "switch"
    )
    weight_type: str | None = _option(
        None,
        lambda name, value: None if value is None else checks.choice(name, value, _WEIGHT_TYPES),
        "sampling: a survey's weights, scaled to their effective size; frequency: counts of rows",
        _WEIGHT_TYPES,
    )
    missing: str = _choice(
        ("drop", "raise", "impute"),
        "drop a row that lacks a value; stop; or sample missing predictors with the model",
    )
    sampler: str = _choice(("compensated", "gibbs"), "gibbs mixes more slowly", "sampling")
    draws: int | None = _option(
        None,
        lambda name, value: None if value is None else checks.whole(name, value, 4, 10**12),
        "kept sweeps in each chain (default: until --tol is met)",
        "whole",
        "sampling",
    )
    tol: float = _option(
        0.01,
        checks.tolerance,
        "the largest Monte Carlo s.e. of a probability",
        "number",
        "sampling",
    )
    chains: int = _option(
        4,
        partial(checks.whole, least=1, most=MAX_CHAINS),
        "chains at each delta",
        "whole",
        "sampling",
    )
    seed: Any = _option(
        None, checks.entropy, "one seed gives one result (default: a new one)", "whole", "sampling"
    )
    n_jobs: int = _option(
        -1, checks.thread_count, "threads; -1 is all cores, -2 all but one", "whole", "sampling"
    )
    progress: bool | str = _option(
        "auto",
        checks.switch_or_auto,
        "a bar on standard error; auto is for long fits in a terminal",
        "toggle",
        "sampling",
    )

    @classmethod
    def from_keywords(cls, keywords: Mapping[str, Any]) -> "Options":
        """Check the names of `keywords` as well as their values, and fill in their preset."""
        known = sorted([*DECLARED, "weights"])
        for name in keywords:
            if name in known:
                continue
            if name in (option.name for option in fields(Prior)):
                hint = f" Pass it as prior=dsss.Prior({name}=...)."
            else:
                hint = suggestion(_SYNONYMS.get(name, name), known)
            hint = hint or f" The options are {listing(known, len(known))}."
            raise DSSSError(f"There is no option {name!r}.{hint}")
        return cls(**with_preset(keywords))

    def __post_init__(self) -> None:
        for name, declared in DECLARED.items():
            object.__setattr__(self, name, declared.check(name, getattr(self, name)))
        if self.keep is not None:
            object.__setattr__(self, "deltas", checks.deltas("deltas", (*self.deltas, self.keep)))

    @property
    def overridden(self) -> list[str]:
        """The options that differ from what the preset sets."""
        own = PRESETS[self.preset].items()
        return [name for name, value in own if value not in (None, getattr(self, name))]

    def stream(
        self, purpose: Stream, delta: float, model: Sequence[int] = ()
    ) -> np.random.SeedSequence:
        """Return a seed that depends on its arguments and `seed`, and on nothing else."""
        bits = int(np.float64(delta).view(np.uint64))
        key = (_STREAMS.index(purpose), *divmod(bits, 2**32), len(model), *map(int, model))
        return np.random.SeedSequence(self.seed, spawn_key=key)


DECLARED: dict[str, Declaration] = {
    each.name: each.metadata["declared"] for each in fields(Options)
}


def with_preset(keywords: Mapping[str, Any]) -> dict[str, Any]:
    """Add to `keywords` those options of their preset that they do not set."""
    name = DECLARED["preset"].check("preset", keywords.get("preset", Options.preset))
    preset = PRESETS[name]
    if "keep" in preset and "deltas" in keywords:
        positive = checks.deltas("deltas", keywords["deltas"])[:-1]
        preset = preset | {"keep": min(positive, default=0.0)}
    return {**preset, **keywords}
