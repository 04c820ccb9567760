"""The rivals at the paper's settings, and their selections beside the paper's."""

import pandas as pd

from real_data.paper import Paper
from real_data.tables import row, spell

_NAMES = {"GibbsBvs": "robust", "EMVS": "emvs", "SSLASSO": "sslasso", "AIC": "aic"}
Request = tuple[str, dict[str, float]]


def _request(method: str, setting: float, width: int) -> Request:
    """Translate a row of the paper's table into a method of `dsss.compare`."""
    if method == "MOM":
        return "mom", {"delta": setting}
    if method == "EBIC":
        return ("ebic", {"gamma": setting}) if setting else ("bic", {})
    if method == "stability":
        return "stability", {"q": int(setting * width)}
    return _NAMES[method], {}


def _published(paper: Paper) -> list[tuple[Request, frozenset[str] | None]]:
    """Pair each method with the paper's selection, or None if it has none."""
    pairs: list[tuple[Request, frozenset[str] | None]] = []
    for theirs, ours in [("proposed", "dsss"), ("horseshoe", "horseshoe")]:
        path = paper.path(theirs)
        within = path[path["mse_increase"] < 5]["model"]
        least = path.loc[path["mse_increase"].idxmin(), "model"]
        pairs.append(((ours, {}), min(within, key=len, default=least)))
    pairs += [(("full_support", {}), None), (("g_prior", {}), None)]
    others = paper.selected[~paper.selected["method"].isin(["proposed", "horseshoe"])]
    for method, setting, model in others[["method", "setting", "model"]].to_numpy():
        request = _request(method, setting, len(paper.columns))
        pairs.append((request, model if isinstance(model, frozenset) else None))
    return pairs


def methods(paper: Paper, quick: bool = False) -> list[Request]:
    """Return the paper's methods and settings; for a quick run, two cheap ones."""
    if quick:
        return [("horseshoe", {"draws": 200}), ("sslasso", {})]
    return [request for request, _ in _published(paper)]


def selections(paper: Paper, table: pd.DataFrame) -> None:
    """Print each method's selection and held-out error, and the paper's where it differs."""
    published = {}
    for (name, settings), model in _published(paper):
        shown = "".join(f"({key}={value})" for key, value in settings.items())
        published[name + shown] = model
    print(f"{'method':<17}{'held-out MSE':>16}  size  as paper  selected")
    for label, ours in table.sort_values("cv_mse", kind="stable").iterrows():
        if ours["selected"] is None:
            row(f"{label:<49}", "could not run")
            continue
        theirs = published.get(label)
        same = "-" if theirs is None else "yes" if theirs == set(ours["selected"]) else "no"
        error = f"{ours['cv_mse']:#.3g} ± {ours['cv_mse_se']:#.2g}"
        figures = f"{label:<17}{error:>16}{ours['size']:>6}{same:>10}"
        row(figures, spell(ours["selected"], paper.columns))
        if same == "no":
            row(f"{len(theirs):>39}{'paper:':>10}", spell(theirs, paper.columns))


def horseshoe(paper: Paper, table: pd.DataFrame) -> None:
    """Print the thresholded horseshoe at each δ, and how its columns differ from the paper's."""
    print("            size     MSE increase\ndelta  paper  ours   paper    ours  our columns")
    details = table["details"].filter(like="horseshoe").item()
    for delta, places, increase in details["path"]:
        theirs = paper.path("horseshoe").loc[delta]
        ours = {paper.columns[place] for place in places}
        changes = [f"+{name}" for name in sorted(ours - theirs["model"])]
        changes += [f"-{name}" for name in sorted(theirs["model"] - ours)]
        sizes = f"{delta:>5g}{len(theirs['model']):>7}{len(ours):>6}"
        figures = f"{sizes}{theirs['mse_increase']:>8.1f}{100 * increase:>8.1f}"
        row(figures, " ".join(changes) or "the same")
