"""The rivals at the paper's settings, and their selections beside the paper's."""

import pandas as pd
from studies.tables import recorded

from real_data.paper import Paper, parse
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


def published(paper: Paper) -> list[tuple[Request, frozenset[str] | None]]:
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


def selections(paper: Paper) -> None:
    """Print each method's recorded selection and error, and the paper's where it differs."""
    stated = {}
    for (name, settings), model in published(paper):
        stated[name + "".join(f"({key}={value})" for key, value in settings.items())] = model
    table = recorded("rivals", dtype=str).query("data == @paper.name")
    print(f"{'method':<19}{'held-out MSE':>16}  size  as paper  selected")
    for line in table.sort_values("cv_mse", key=pd.to_numeric, kind="stable").itertuples():
        if pd.isna(line.model):
            row(f"{line.method:<51}", "could not run")
            continue
        ours, theirs = parse(line.model, paper.columns), stated.get(line.method)
        same = "-" if theirs is None else "yes" if theirs == ours else "no"
        error = f"{line.cv_mse} ± {line.cv_mse_se}"
        row(f"{line.method:<19}{error:>16}{len(ours):>6}{same:>10}", spell(ours, paper.columns))
        if same == "no":
            row(f"{len(theirs):>41}{'paper:':>10}", spell(theirs, paper.columns))
