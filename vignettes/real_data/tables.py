"""Print our results beside the paper's."""

import textwrap
from collections.abc import Collection, Sequence
from math import comb, exp

import pandas as pd

import dsss
from real_data.paper import Paper

WIDTH = 100
DELTAS = (0.5, 0.0)  # those at which the paper lists models and inclusion probabilities


def spell(model: Collection[str], columns: Sequence[str], between: str = ", ") -> str:
    """Name a model by its columns, or by those it lacks if they are far fewer."""
    inside = [name for name in columns if name in model]
    outside = [name for name in columns if name not in model]
    if not outside:
        return "all"
    if 2 * len(outside) < len(inside):
        return "all except " + between.join(outside)
    return between.join(inside) or "none"


def row(figures: str, text: str) -> None:
    """Print figures, then text that wraps under itself."""
    indent = " " * (len(figures) + 2)
    print(textwrap.fill(text, WIDTH, initial_indent=figures + "  ", subsequent_indent=indent))


def path(paper: Paper, default: dsss.Results, like_paper: dsss.Results) -> None:
    """Print the most probable model at each δ, and its MSE increase in percent."""
    print(f"{'delta':>5}  {'':<12}{'MSE increase':>14}  most probable model")
    for delta, theirs in paper.path().loc[default.path.index].iterrows():
        figures = f"{delta:>5g}  {'paper':<12}{theirs['mse_increase']:>7.2f}{'':7}"
        row(figures, spell(theirs["model"], paper.columns))
        for label, results in [("df = n", like_paper), ("default", default)]:
            ours = results.path.loc[delta]
            increase = f"{100 * ours['mse_increase']:.2f} ± {100 * ours['mse_increase_se']:.2f}"
            same = set(ours["model"]) == theirs["model"]
            text = "the same" if same else spell(ours["model"], paper.columns)
            row(f"{'':7}{label:<12}{increase:>14}", text)


def probabilities(posterior: dsss.Posterior) -> dict[frozenset[str], float]:
    """Return the probabilities of the leading models, keyed as the paper's are."""
    models = posterior.models(500)
    return dict(zip(map(frozenset, models["model"]), models["probability"], strict=True))


def top_models(paper: Paper, results: dsss.Results) -> None:
    """Print the paper's ten most probable models, with our probabilities and the exact odds."""
    width = len(paper.columns)
    for delta in DELTAS:
        theirs, ours = paper.top(delta).to_dict(), probabilities(results[delta])
        first = next(iter(theirs))
        print(f"{f'delta = {delta:g}':<12}probability{'odds against':>15}")
        print(f"{'paper':>16}{'dsss':>7}{'paper':>8}{'exact':>7}  model")
        for model, stated in theirs.items():
            log_factor, _ = results[delta].log_bayes_factor(sorted(first), sorted(model))
            # The beta-binomial prior gives each model size the same total probability.
            exact = exp(log_factor) * comb(width, len(model)) / comb(width, len(first))
            odds = f"{theirs[first] / stated:>8.2f}{exact:>7.2f}"
            row(f"{stated:>16.3f}{ours.get(model, 0):>7.3f}{odds}", spell(model, paper.columns))
        print()


def inclusion(paper: Paper, results: dsss.Results, earlier: str) -> None:
    """Print the inclusion probabilities that the paper lists, and the largest differences."""
    table, gaps = {}, []
    for delta in DELTAS:
        theirs = paper.inclusion[delta]
        ours = results.inclusion.loc[theirs.index, delta]
        gap, heading = ours - theirs, f"delta = {delta:g}"
        table |= {(heading, "paper"): theirs, (heading, "dsss"): ours, (heading, "diff."): gap}
        gaps.append(
            f"{heading}: mean |difference| {gap.abs().mean():.3f}, largest {gap.abs().max():.3f}; "
            f"our largest s.e. {results.inclusion_se[delta].max():.3f}"
        )
    table[earlier, ""] = paper.inclusion["earlier"]
    text = pd.DataFrame(table).rename_axis(None).to_string(float_format="{:.3f}".format, na_rep="-")
    print(text, "", *gaps, sep="\n")
