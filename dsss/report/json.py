"""A fit as strict JSON, for other programs: every column, unrounded."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from importlib import metadata
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from dsss.report.export import effect_records
from dsss.report.sections.random_effects import variance_records
from dsss.results.averaged import likely_effects
from dsss.results.cutpoints import cutpoint_summary
from dsss.results.overstated import overstated_blocks
from dsss.results.random_effects import mattering_delta
from dsss.results.view import record_of

if TYPE_CHECKING:
    from dsss.results.view import ResultsView


def render(results: "ResultsView", notes: Sequence[str], models: int | None) -> str:
    """Return one ASCII object, which lists at most `models` models at each δ."""
    record = record_of(results)
    # Most readers would round a seed of 128 bits if it were a number.
    options = {**asdict(results.options), "seed": str(results.options.seed)}
    weighting = record.problem.weighting
    document = {
        "dsss_version": metadata.version("dsss"),
        "formula": record.problem.design.formula,
        "response": results.response,
        "family": results.family,
        "nobs": results.nobs,
        "dropped": results.dropped,
        **({"weighted_nobs": weighting.counted} if weighting else {}),
        "converged": results.converged,
        "delta": results.delta,
        "selected": results.selected,
        "pressed": record.problem.blocks.named(overstated_blocks(record)),
        "mse_increase": results.mse_increase,
        "rsquared": results.rsquared,
        **({} if results.concordance is None else {"concordance": results.concordance}),
        "limit": record.limit,
        "coefficients": _records(
            "column", mean=results.params, sd=results.bse, **results.conf_int()
        ),
        **_cutpoints(results),
        "effects": list(effect_records(likely_effects(record))),
        **_random(results),
        **_imputed(results),
        "path": results.path.reset_index().to_dict("records"),
        "candidates": results.candidates.to_dict("records"),
        "diagnostics": results.diagnostics.reset_index().to_dict("records"),
        "posteriors": _posteriors(results, models),
        "options": options,
        "notes": notes,
    }
    return json.dumps(_plain(document), indent=2, allow_nan=False)


def _random(results: "ResultsView") -> dict[str, Any]:
    record = record_of(results)
    if not record.problem.random:
        return {}
    return {
        "variances": list(variance_records(record)),
        "variance_delta": mattering_delta(record),
        **_components(results),
        "random_effects": results.random_effects.reset_index().to_dict("records"),
    }


def _imputed(results: "ResultsView") -> dict[str, Any]:
    records = results.imputed.reset_index().to_dict("records")
    return {"imputed": records} if records else {}


def _components(model: Any) -> dict[str, Any]:
    records = model.variance_components.reset_index().to_dict("records")
    return {"variance_components": records} if records else {}


def _posteriors(results: "ResultsView", models: int | None) -> list[dict[str, Any]]:
    errors, terms = results.inclusion_se, results.term_inclusion
    has_noise = record_of(results).problem.family.has_noise
    learns_spike = results.options.prior.spike_variance == "learn"
    return [
        {
            "delta": posterior.delta,
            "inclusion": _records(
                "column", probability=posterior.inclusion, se=errors[posterior.delta]
            ),
            "term_inclusion": _records("term", probability=terms[posterior.delta]),
            "median_model": posterior.median_model,
            "credible_sets": posterior.credible_sets().to_dict("records"),
            "models": posterior.models(models).to_dict("records"),
            "coefficients": _records("column", mean=posterior.params, **posterior.conf_int()),
            **_cutpoints(posterior),
            "sigma2": posterior.sigma2 if has_noise else None,
            **({"dispersion": posterior.dispersion} if posterior.dispersion else {}),
            **({"spike_factor": posterior.spike_factor} if learns_spike else {}),
            **_components(posterior),
        }
        for posterior in map(results.__getitem__, results)
    ]


def _cutpoints(fit: Any) -> dict[str, Any]:
    found = cutpoint_summary(record_of(fit).problem, fit._coefficients)
    return {"cutpoints": _records("cutpoint", **found)} if len(found) else {}


def _records(label: str, **columns: pd.Series) -> list[dict[str, Any]]:
    return pd.DataFrame(columns).rename_axis(label).reset_index().to_dict("records")


def _plain(value: Any) -> Any:
    """Turn NumPy's scalars into Python's, and NaN and infinity, which JSON lacks, into None."""
    if isinstance(value, Mapping):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    if isinstance(value, np.generic):
        value = value.item()
    return None if isinstance(value, float) and not math.isfinite(value) else value
