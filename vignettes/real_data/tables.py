"""Print our results beside the paper's."""

import textwrap
from collections.abc import Collection, Sequence
from math import comb, exp

import pandas as pd

import dsss
from real_data.paper import Paper

WIDTH = 100
DELTAS = (0.5, 0.0)  # those at which the paper lists models and inclusion probabilities


def spell(model: Collection[str], columns: Sequence[str]) -> str:
    """Name a model by its columns, or by those it lacks if they are far fewer."""
    inside = [name for name in columns if name in model]
    outside = [name for name in columns if name not in model]
    if not outside:
        return "all"
    if 2 * len(outside) < len(inside):
        return "all except " + ", ".join(outside)
    return ", ".join(inside) or "none"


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


def probabilities(posterior: dsss.Posterior) -> pd.Series:
    """Return the probabilities of the leading models, keyed as the paper's are."""
    models = posterior.models(500)
    return pd.Series(models["probability"].to_numpy(), index=models["model"].map(frozenset))


def top_models(paper: Paper, results: dsss.Results) -> None:
    """Print the paper's ten most probable models, and any others among our ten."""
    for delta in DELTAS:
        theirs, ours = paper.top(delta).to_dict(), probabilities(results[delta]).to_dict()
        ranks = {model: rank for rank, model in enumerate(ours, 1)}
        print(f"delta = {delta:g}\n  paper   dsss  our rank  model")
        for model in dict.fromkeys([*theirs, *list(ours)[:10]]):
            left, right = (f"{p[model]:.3f}" if model in p else "-" for p in (theirs, ours))
            row(f"{left:>7}{right:>7}{ranks.get(model, '-'):>10}", spell(model, paper.columns))
        print()


def inclusion(paper: Paper, results: dsss.Results, earlier: str) -> None:
    """Print the inclusion probabilities that the paper lists, and the largest differences."""
    table, gaps = {}, []
    for delta in DELTAS:
        theirs = paper.inclusion[delta]
        ours = results.inclusion.loc[theirs.index, delta]
        gap, heading = ours - theirs, f"delta = {delta:g}"
        table |= {(heading, "paper"): theirs, (heading, "dsss"): ours, (heading, "diff."): gap}
        worst = gap.abs().idxmax()
        gaps.append(
            f"{heading}: mean |difference| {gap.abs().mean():.3f}; largest {gap[worst]:+.3f} "
            f"({worst}, where our s.e. is {results.inclusion_se.loc[worst, delta]:.3f})"
        )
    table[earlier, ""] = paper.inclusion["earlier"]
    text = pd.DataFrame(table).rename_axis(None).to_string(float_format="{:.3f}".format, na_rep="-")
    print(text, "", *gaps, sep="\n")


def odds(paper: Paper, results: dsss.Results, delta: float, count: int) -> None:
    """Print the odds of the paper's first model against its next, by visits and by integration."""
    theirs, ours = paper.top(delta).to_dict(), probabilities(results[delta]).to_dict()
    first, *others = list(theirs)[:count]
    width = len(paper.columns)
    print(f"delta = {delta:g}: posterior odds of {spell(first, paper.columns)} against")
    print("  paper   dsss     integrated")
    for model in others:
        value, se = results[delta].log_bayes_factor(sorted(first), sorted(model))
        # The beta-binomial prior gives each model size the same total probability.
        exact = exp(value) * comb(width, len(model)) / comb(width, len(first))
        visits = f"{theirs[first] / theirs[model]:>7.2f}{ours[first] / ours[model]:>7.2f}"
        row(f"{visits}{exact:>7.2f} ± {exact * se:.3f}", spell(model, paper.columns))
    print()


def candidates(results: dsss.Results, count: int = 5) -> None:
    """Print the smallest models within the limit, among all that the rule weighed."""
    weighed = results.candidates.sort_values(["size", "mse_increase"])
    within = weighed[weighed["mse_increase"] < 0.05].drop_duplicates("model")
    print(f"Selected: {', '.join(results.selected)}\n")
    print("delta  probability  MSE increase  model")
    for line in within.head(count).itertuples():
        increase = f"{100 * line.mse_increase:.1f} ± {100 * line.mse_increase_se:.1f}"
        figures = f"{line.delta:>5g}{line.probability:>13.3f}{increase:>14}"
        row(figures, spell(line.model, list(results.inclusion.index)))
