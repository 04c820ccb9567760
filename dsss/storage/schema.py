"""What a saved fit holds, key by key.

The keys are the format. To rename an attribute, keep its key and write ``key=("new", codec)``.
A new key is ``added(codec, default, version)``. To remove or reinterpret one, raise `VERSION` and
add a step to `MIGRATIONS`.
"""

import math
from collections.abc import Callable
from dataclasses import asdict, fields
from typing import Any

import numpy as np
from scipy import sparse

from dsss.families.base import Family
from dsss.formula.coding import Part
from dsss.formula.design import Design
from dsss.formula.factors import Factor
from dsss.model.blocks import Blocks
from dsss.model.likelihood import GramLikelihood, Likelihood, RowLikelihood
from dsss.model.options import DECLARED, Options
from dsss.model.problem import Problem
from dsss.model.projection import FixedConditional
from dsss.model.response import FAMILIES
from dsss.priors.prior import Prior
from dsss.sampling.sample import Draws, Sample
from dsss.selection.path import DeltaPath
from dsss.selection.rule import Contender
from dsss.storage.codecs import (
    FLAG,
    NUMBER,
    PLAIN,
    POSITIONS,
    TEXT,
    TREE,
    WHOLE,
    Added,
    Arrays,
    Codec,
    added,
    array,
    mapping,
    optional,
    record,
    sequence,
)

FORMAT = "dsss results"
VERSION = 3
# MIGRATIONS[v] turns a document of version v into one of version v + 1.
MIGRATIONS: dict[int, Callable[[dict[str, Any]], dict[str, Any]]] = {
    1: lambda document: document,  # version 2 only adds keys
    2: lambda document: document,  # and so does version 3
}

_FLOATS, _TEXTS = array("<f8"), sequence(TEXT)

_FACTOR = record(
    Factor,
    name=TEXT,
    tree=TREE,
    width=WHOLE,
    levels=optional(sequence(PLAIN)),
    contrast=TEXT,
    reference=optional(WHOLE),
    rowwise=FLAG,
    labels=added(optional(_TEXTS), None),
)
_DESIGN = record(
    Design,
    formula=TEXT,
    response=TEXT,
    intercept=FLAG,
    columns=_TEXTS,
    terms=mapping(TEXT, POSITIONS),
    always=POSITIONS,
    factors=sequence(_FACTOR),
    recipes=sequence(sequence(record(Part, factor=WHOLE, pick=PLAIN))),
    outcome=_FACTOR,
    offsets=sequence(_FACTOR),
    family=added(TEXT, "gaussian"),
    types=added(mapping(TEXT, PLAIN), {}),
)


def _likelihood(response: np.ndarray | None, **parts: Any) -> Likelihood:
    if response is None:
        return GramLikelihood(origin=parts["cross"], **parts)
    return RowLikelihood(origin=response, **parts)


def _basis(shape: tuple[int, ...], **parts: np.ndarray) -> sparse.csc_array:
    basis = sparse.csc_array((parts["data"], parts["indices"], parts["indptr"]), shape=shape)
    basis.check_format(full_check=True)
    return basis


_INDICES = array("<i8")
_BLOCKS = record(
    Blocks,
    names=_TEXTS,
    widths=POSITIONS,
    are_terms=FLAG,
    basis=optional(
        record(_basis, shape=POSITIONS, data=_FLOATS, indices=_INDICES, indptr=_INDICES)
    ),
    cuts=mapping(WHOLE, NUMBER),
)


def _own_blocks(problem: Problem) -> Blocks | None:
    """Return the blocks, unless they are just the candidate columns."""
    return problem.blocks if problem.blocks.are_terms or problem.blocks.cuts else None


def _learned(problem: Problem) -> dict[str, float]:
    return asdict(problem.family)


def _family(name: str, learned: dict[str, float]) -> Family:
    if name not in FAMILIES or {*learned} != {each.name for each in fields(FAMILIES[name])}:
        raise ValueError(f"the family {name!r:.40} is unknown, or has the wrong keys")
    if not all(map(math.isfinite, learned.values())) or learned.get("df", 1) < 1:
        raise ValueError("the family has a value out of range")
    return FAMILIES[name](**learned)


def _problem(blocks: Blocks | None, family: dict[str, float], **parts: Any) -> Problem:
    blocks = Blocks.of_columns(parts["names"]) if blocks is None else blocks
    return Problem(blocks=blocks, family=_family(parts["design"].family, family), **parts)


def _draws(
    noise: np.ndarray,
    slab: np.ndarray,
    spike_factor: np.ndarray | None,
    others: dict[str, np.ndarray],
    **parts: Any,
) -> Draws:
    scalars = {**others, "noise_variance": noise, "slab_variance": slab}
    if spike_factor is not None:
        scalars["spike_factor"] = spike_factor
    return Draws(scalars=scalars, **parts)


def _other_scalars(draws: Draws) -> dict[str, np.ndarray]:
    own_keys = ("noise_variance", "slab_variance", "spike_factor")
    return {name: values for name, values in draws.scalars.items() if name not in own_keys}


def _prior(spike_variance: float | None, learns_spike: bool, **parts: Any) -> Prior:
    if learns_spike and spike_variance is not None:
        raise ValueError("the spike's variance is both given and learned")
    return Prior(spike_variance="learn" if learns_spike else spike_variance, **parts)


PROBLEM = record(
    _problem,
    design=_DESIGN,
    likelihood=record(
        _likelihood,
        matrix=_FLOATS,
        response=(lambda data: data.origin if data.holds_rows else None, optional(_FLOATS)),
        cross=_FLOATS,
        squares=_FLOATS,
        total=NUMBER,
        df=NUMBER,
    ),
    candidates=POSITIONS,
    names=_TEXTS,
    nobs=WHOLE,
    dropped=WHOLE,
    scale=TEXT,
    response_sd=NUMBER,
    response_scale=NUMBER,
    coefficient_scale=_FLOATS,
    delta_scale=NUMBER,
    fixed=POSITIONS,
    fixed_names=_TEXTS,
    conditional=record(FixedConditional, base=_FLOATS, slopes=_FLOATS, root=_FLOATS),
    notes=_TEXTS,
    blocks=added((_own_blocks, _BLOCKS), None),
    family=added((_learned, mapping(TEXT, NUMBER)), {}),
)

# A plain value, or else an object such as {term: probability}.
_PLAIN_OR_DICT = Codec(
    lambda value, *context: value if isinstance(value, dict) else PLAIN.write(value, *context),
    lambda stored, *context: stored if isinstance(stored, dict) else PLAIN.read(stored, *context),
)
# Terms as typed, or a list of columns.
_ALWAYS = Codec(
    lambda value, *context: value if isinstance(value, str) else _TEXTS.write(value, *context),
    lambda got, *context: got if isinstance(got, str) else list(_TEXTS.read(got, *context)),
)
_PRIOR = record(
    _prior,
    noise_df=NUMBER,
    noise_scale=NUMBER,
    slab_df=NUMBER,
    slab_scale=NUMBER,
    inclusion=_PLAIN_OR_DICT,
    spike_variance=(
        lambda prior: None if prior.spike_variance == "learn" else prior.spike_variance,
        optional(NUMBER),
    ),
    learns_spike=added((lambda prior: prior.spike_variance == "learn", FLAG), False),
    support=TEXT,
    student_df=added(NUMBER, Prior.student_df),
)


def _write_preset(name: str, place: str, arrays: Arrays) -> Any:
    if name not in ("paper", "adaptive"):  # which are all that version 2 knows
        arrays.version = max(arrays.version, 3)
    return TEXT.write(name, place, arrays)


# An option is a plain value that `Options` checks, unless it is listed here.
_OPTION_CODECS = {
    "preset": Codec(_write_preset, TEXT.read),
    "prior": _PRIOR,
    "always": optional(_ALWAYS),
    "seed": WHOLE,
}
_FIRST_OPTIONS = (
    *("deltas", "max_mse_increase", "candidates", "scale", "prior", "always", "heredity"),
    *("missing", "sampler", "draws", "tol", "chains", "seed", "n_jobs", "progress"),
)
_SECOND_OPTIONS = ("preset", "family", "by", "thresholds")


def _option(name: str) -> Codec | Added:
    codec = _OPTION_CODECS.get(name, _PLAIN_OR_DICT)
    if name in _FIRST_OPTIONS:
        return codec
    return added(codec, getattr(Options, name), version=2 if name in _SECOND_OPTIONS else 3)


OPTIONS = record(Options, **{name: _option(name) for name in DECLARED})

_SAMPLE = record(
    Sample,
    inclusion=_FLOATS,
    inclusion_se=_FLOATS,
    group_inclusion=_FLOATS,
    coefficients=_FLOATS,
    noise=("loss", NUMBER),
    noise_se=("loss_se", NUMBER),
    models=sequence(POSITIONS),
    model_probability=_FLOATS,
    model_se=_FLOATS,
    draws=record(
        _draws,
        coefficients=_FLOATS,
        included=array("|b1"),
        noise=(lambda draws: draws.scalars["noise_variance"], _FLOATS),
        slab=(lambda draws: draws.scalars["slab_variance"], _FLOATS),
        spike_factor=added((lambda draws: draws.scalars.get("spike_factor"), _FLOATS), None),
        others=added((_other_scalars, mapping(TEXT, _FLOATS)), {}),
        thinning=WHOLE,
        more_models=added(sequence(POSITIONS), ()),
    ),
    sweeps=WHOLE,
    rhat=NUMBER,
    ess=NUMBER,
    converged=FLAG,
)
_CONTENDER = record(
    Contender,
    delta=NUMBER,
    model=POSITIONS,
    probability=NUMBER,
    noise=("loss", NUMBER),
    increase=NUMBER,
    increase_se=NUMBER,
    settled=FLAG,
    eligible=added(FLAG, True, version=3),
)
PATH = record(
    DeltaPath,
    samples=mapping(NUMBER, _SAMPLE),
    candidates=("contenders", sequence(_CONTENDER)),
    chosen=_CONTENDER,
    refit=_SAMPLE,
    search_limit=added(NUMBER, None),
)


def _counts(stored: Any, *context: Any) -> tuple[int, int]:
    tried, accepted = POSITIONS.read(stored, *context)
    return tried, accepted


MOVES = sequence(mapping(TEXT, Codec(POSITIONS.write, _counts)))
