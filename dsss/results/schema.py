"""What a saved fit holds, key by key.

The keys are the format. To rename an attribute, keep its key and write ``key=("new", codec)``.
To add, remove or reinterpret a key, raise `VERSION` and add a step to `MIGRATIONS`.
"""

from collections.abc import Callable
from typing import Any

from dsss.design.coding import Part
from dsss.design.factors import Factor
from dsss.design.likelihood import Likelihood
from dsss.design.problem import Problem
from dsss.design.projection import FixedConditional
from dsss.design.spec import Design
from dsss.inference.options import Options
from dsss.inference.path import Path
from dsss.inference.sample import Draws, Sample
from dsss.inference.selection import Candidate
from dsss.prior import Prior
from dsss.results.codecs import (
    FLAG,
    NUMBER,
    PLAIN,
    POSITIONS,
    TEXT,
    TREE,
    WHOLE,
    Codec,
    array,
    mapping,
    optional,
    record,
    sequence,
)

FORMAT = "dsss results"
VERSION = 1
# MIGRATIONS[v] turns a document of version v into one of version v + 1.
MIGRATIONS: dict[int, Callable[[dict[str, Any]], dict[str, Any]]] = {}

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
)
PROBLEM = record(
    Problem,
    design=_DESIGN,
    likelihood=record(
        Likelihood,
        matrix=_FLOATS,
        response=optional(_FLOATS),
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
)

# A beta prior's pair or one probability; or else an object, {term: probability}.
_INCLUSION = Codec(
    lambda value, *context: value if isinstance(value, dict) else PLAIN.write(value, *context),
    lambda stored, *context: stored if isinstance(stored, dict) else PLAIN.read(stored, *context),
)
# Terms as typed, or a list of columns.
_ALWAYS = Codec(
    lambda value, *context: value if isinstance(value, str) else _TEXTS.write(value, *context),
    lambda got, *context: got if isinstance(got, str) else list(_TEXTS.read(got, *context)),
)
OPTIONS = record(
    Options,
    deltas=sequence(NUMBER),
    max_mse_increase=NUMBER,
    candidates=WHOLE,
    scale=TEXT,
    prior=record(
        Prior,
        noise_df=NUMBER,
        noise_scale=NUMBER,
        slab_df=NUMBER,
        slab_scale=NUMBER,
        inclusion=_INCLUSION,
        spike_variance=optional(NUMBER),
        support=TEXT,
    ),
    always=optional(_ALWAYS),
    heredity=FLAG,
    missing=TEXT,
    sampler=TEXT,
    draws=optional(WHOLE),
    tol=NUMBER,
    chains=WHOLE,
    seed=WHOLE,
    n_jobs=WHOLE,
    progress=PLAIN,
)

_SAMPLE = record(
    Sample,
    inclusion=_FLOATS,
    inclusion_se=_FLOATS,
    group_inclusion=_FLOATS,
    coefficients=_FLOATS,
    noise=NUMBER,
    noise_se=NUMBER,
    models=sequence(POSITIONS),
    model_probability=_FLOATS,
    model_se=_FLOATS,
    draws=record(
        Draws,
        coefficients=_FLOATS,
        included=array("|b1"),
        noise=_FLOATS,
        slab=_FLOATS,
        thinning=WHOLE,
    ),
    sweeps=WHOLE,
    rhat=NUMBER,
    ess=NUMBER,
    converged=FLAG,
)
_CANDIDATE = record(
    Candidate,
    delta=NUMBER,
    model=POSITIONS,
    probability=NUMBER,
    noise=NUMBER,
    increase=NUMBER,
    increase_se=NUMBER,
    settled=FLAG,
)
PATH = record(
    Path,
    samples=mapping(NUMBER, _SAMPLE),
    candidates=sequence(_CANDIDATE),
    chosen=_CANDIDATE,
    refit=_SAMPLE,
)
