"""What a saved fit holds, key by key.

The keys are the format. To rename an attribute, keep its key and write ``key=("new", codec)``.
A new key is ``added(codec, default, version)``. To remove or reinterpret one, raise `VERSION` and
add a step to `MIGRATIONS`.
"""

import math
from collections.abc import Callable
from dataclasses import fields, replace
from typing import Any

import numpy as np
from scipy import sparse

from dsss.data.rows import Weighting
from dsss.families.base import Family
from dsss.families.registry import DEFAULT, FAMILIES
from dsss.formula.coding import Part
from dsss.formula.design import Design
from dsss.formula.factors import Factor
from dsss.formula.random_terms import Grouping, RandomTerm
from dsss.model.baseline import Baseline, Survival
from dsss.model.blocks import Blocks
from dsss.model.likelihood import GramLikelihood, Likelihood, RowLikelihood
from dsss.model.options import DECLARED, Options
from dsss.model.problem import Goodness, Problem
from dsss.model.projection import UnpenalisedConditional
from dsss.model.random_terms import GroupMeans, ScaledTerm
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
from dsss.storage.imputation import IMPUTATION

FORMAT = "dsss results"
VERSION = 3
# MIGRATIONS[v] turns a document of version v into one of version v + 1.
MIGRATIONS: dict[int, Callable[[dict[str, Any]], dict[str, Any]]] = {
    1: lambda document: document,  # version 2 only adds keys
    2: lambda document: document,  # and so does version 3
}

_FLOATS, _TEXTS = array("<f8"), sequence(TEXT)


def _read_family(stored: Any, *context: Any) -> str:
    if (name := TEXT.read(stored, *context)) not in FAMILIES:
        raise ValueError(f"the family {name!r:.40} is unknown, or has the wrong keys")
    return name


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
_RECIPES = sequence(sequence(record(Part, factor=WHOLE, pick=PLAIN)))
_RANDOM_TERM = record(
    RandomTerm,
    group=record(Grouping, name=TEXT, keys=sequence(_FACTOR), labels=sequence(sequence(PLAIN))),
    names=_TEXTS,
    factors=sequence(_FACTOR),
    recipes=_RECIPES,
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
    recipes=_RECIPES,
    outcome=_FACTOR,
    offsets=sequence(_FACTOR),
    family=added(("family_name", Codec(TEXT.write, _read_family)), DEFAULT.name),
    types=added(mapping(TEXT, PLAIN), {}),
    random=added(sequence(_RANDOM_TERM), (), 3),
    strata=added(_FACTOR, None, 3),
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
    cuts=("bounds", mapping(WHOLE, NUMBER)),
)


def _own_blocks(problem: Problem) -> Blocks | None:
    """Return the blocks, unless they are just the candidate columns."""
    return problem.blocks if problem.blocks.are_terms or problem.blocks.bounds else None


def _numbers_of(family: Family | type[Family]) -> list[str]:
    return [each.name for each in fields(family) if each.type is float]


def _learned(problem: Problem) -> dict[str, float]:
    """Return what was learned from the rows. The key "shape" is there even with no `reference`."""
    family = problem.family
    if problem.goodness is None:
        return {}
    first, *others = getattr(family, "reference", ()) or (0.0,)
    return {
        "shape": first,
        **{f"shape {j}": value for j, value in enumerate(others, 1)},
        **problem.goodness._asdict(),
        **{name: getattr(family, name) for name in _numbers_of(family)},
    }


def _problem(blocks: Blocks | None, family: dict[str, float], **parts: Any) -> Problem:
    blocks = Blocks.of_columns(parts["names"]) if blocks is None else blocks
    kind, learned = parts["design"].family, family
    shapes = ["shape", *(f"shape {j}" for j in range(1, sum("shape" in key for key in learned)))]
    has_surrogate = parts["random"] or not kind.moments_suffice
    keys = [*shapes, *Goodness._fields, *_numbers_of(kind)] if has_surrogate else []
    if {*learned} != {*keys}:
        raise ValueError(f"the family {kind.name!r} is unknown, or has the wrong keys")
    if not all(map(math.isfinite, learned.values())):
        raise ValueError("the family has a value out of range")
    goodness = Goodness(*(learned[name] for name in Goodness._fields)) if has_surrogate else None
    if kind.moments_suffice:
        return Problem(blocks=blocks, family=kind(), goodness=goodness, **parts)
    reference = tuple(learned[key] for key in shapes if kind.parameter_names)
    own = kind(reference=reference, **{name: learned[name] for name in _numbers_of(kind)})
    return Problem(blocks=blocks, family=own, goodness=goodness, **parts)


def _draws(
    noise: np.ndarray,
    slab: np.ndarray,
    spike_factor: np.ndarray | None,
    others: dict[str, np.ndarray],
    **parts: Any,
) -> Draws:
    """Read the draws as they are stored. `for_problem` then makes them a family's own."""
    parameters = {**others, "noise_variance": noise, "slab_variance": slab}
    if spike_factor is not None:
        parameters["spike_factor"] = spike_factor
    return Draws(parameters=parameters, **parts)


def _stored_noise(draws: Draws) -> np.ndarray:
    """Return the noise variance. The format wants one in every family, so it may be all ones."""
    return draws.parameters.get("noise_variance", np.ones(draws.included.shape[:2]))


def _stored_others(draws: Draws) -> dict[str, np.ndarray]:
    """Return the draws that have no key of their own, with one for each unpenalised coefficient."""
    own_keys = ("noise_variance", "slab_variance", "spike_factor")
    others = {name: values for name, values in draws.parameters.items() if name not in own_keys}
    columns = np.moveaxis(others.pop("unpenalised"), -1, 0) if "unpenalised" in others else ()
    return {f"fixed {j}": np.ascontiguousarray(each) for j, each in enumerate(columns)} | others


def for_problem(path: DeltaPath, problem: Problem) -> DeltaPath:
    """Undo `_stored_noise` and `_stored_others`, in a path that has just been read."""
    if not (problem.has_surrogate or problem.has_filled_cells):
        return path
    keys = [f"fixed {j}" for j in range(len(problem.unpenalised_names))]

    def restored(sample: Sample) -> Sample:
        drawn = dict(sample.draws.parameters)
        shape = drawn["slab_variance"].shape
        if any(key not in drawn or drawn[key].shape != shape for key in keys):
            raise ValueError("a sample has the draws of another family")
        columns = np.reshape([drawn.pop(key) for key in keys], (len(keys), *shape))
        drawn["unpenalised"] = np.moveaxis(columns, 0, -1)
        if not problem.family.has_noise:
            del drawn["noise_variance"]
        return replace(sample, draws=replace(sample.draws, parameters=drawn))

    samples = {delta: restored(sample) for delta, sample in path.samples.items()}
    return replace(path, samples=samples, refit=restored(path.refit))


def _prior(spike_variance: float | None, learns_spike: bool, **parts: Any) -> Prior:
    if learns_spike and spike_variance is not None:
        raise ValueError("the spike's variance is both given and learned")
    return Prior(spike_variance="learn" if learns_spike else spike_variance, **parts)


_SURVIVAL = record(
    Survival,
    events=NUMBER,
    concordance=NUMBER,
    times=_FLOATS,
    strata=_INDICES,
    knots=_INDICES,
    ends=_FLOATS,
    baselines=sequence(record(Baseline, mean=_FLOATS, variance=_FLOATS, drawn=_FLOATS)),
)
_WEIGHTING = record(
    Weighting, total=NUMBER, effective=NUMBER, counted=NUMBER, are_trials=FLAG, look_sampled=FLAG
)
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
    fixed=("unpenalised", POSITIONS),
    fixed_names=("unpenalised_names", _TEXTS),
    conditional=record(UnpenalisedConditional, base=_FLOATS, slopes=_FLOATS, root=_FLOATS),
    notes=_TEXTS,
    blocks=added((_own_blocks, _BLOCKS), None),
    family=added((_learned, mapping(TEXT, NUMBER)), {}),
    centres=added(_FLOATS, None, 3),
    survival=added(_SURVIVAL, None, 3),
    imputation=added(IMPUTATION, None, 3),
    random=added(
        sequence(
            record(
                ScaledTerm,
                levels=WHOLE,
                transform=_FLOATS,
                products=_FLOATS,
                groups=added(record(GroupMeans, weights=_FLOATS, means=_FLOATS), None, 3),
            )
        ),
        (),
        3,
    ),
    response_mean=added(NUMBER, 0.0, 3),
    weighting=added(optional(_WEIGHTING), None, 3),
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


def _write_missing(name: str, place: str, arrays: Arrays) -> Any:
    arrays.version = max(arrays.version, 3 * (name == "impute"))
    return TEXT.write(name, place, arrays)


# An option is a plain value that `Options` checks, unless it is listed here.
_OPTION_CODECS = {
    "preset": Codec(_write_preset, TEXT.read),
    "missing": Codec(_write_missing, TEXT.read),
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
        noise=(_stored_noise, _FLOATS),
        slab=(lambda draws: draws.parameters["slab_variance"], _FLOATS),
        spike_factor=added((lambda draws: draws.parameters.get("spike_factor"), _FLOATS), None),
        others=added((_stored_others, mapping(TEXT, _FLOATS)), {}),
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
