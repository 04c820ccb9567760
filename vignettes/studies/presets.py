"""The presets side by side: F1 on simulated tables, and error on real ones."""

import warnings

import joblib
import numpy as np
import pandas as pd
from sklearn.linear_model import LassoCV
from sklearn.model_selection import KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import dsss
from dsss.datasets.simulation import Simulation
from studies.public import TABLES, load
from studies.repeat import JOBS, Setting, repeat
from studies.selections import run, scored
from studies.simulations import HIGH, LOW
from studies.tables import SETTING, recorded

PRESETS = ("paper", "adaptive", "auto")
CHEAP, DEAR = 100, 10  # tables in a setting of the low design, and of the high one
FOLDS = 5
# The rivals that have the best F1 of any in some setting of simulations.csv, by their names there.
_RIVALS = {
    "horseshoe": ("horseshoe", {}),
    "aic": ("aic", {}),
    "bic": ("bic", {}),
    "ebic_0.5": ("ebic", {"gamma": 0.5}),
    "ebic_1": ("ebic", {"gamma": 1}),
    "emvs": ("emvs", {}),
    "sslasso": ("sslasso", {}),
    "robust": ("robust", {}),
    "g_prior": ("g_prior", {}),
}


def simulated() -> dict[str, pd.DataFrame]:
    """Return mean F1 in each setting, for each preset and the best rival."""
    return {"presets_simulated.csv": pd.DataFrame([_setting(each) for each in LOW + HIGH]).round(3)}


def _setting(setting: Setting) -> dict:
    # The rival is the best of the earlier study, so all but ten of these tables are new to it.
    earlier = recorded("simulations").set_index(SETTING).sort_index().loc[setting]
    earlier = earlier[earlier["delta"].isna()].set_index("method")["f1"]
    rival = earlier.reindex(list(_RIVALS)[::-1]).idxmax()
    method, options = _RIVALS[rival]
    count = CHEAP if setting.design == "low" else DEAR
    runs = {name: scored(repeat(_selected, [setting], count, preset=name)) for name in PRESETS}
    runs["rival"] = run(method, [setting], repetitions=count, **options).query("delta.isna()")
    f1 = pd.DataFrame({name: rows.set_index("seed")["f1"] for name, rows in runs.items()})
    return {
        **setting._asdict(),
        "tables": count,
        **f1.mean(),
        "rival_name": rival,
        "se_vs_paper": (f1["adaptive"] - f1["paper"]).sem(),
        "se_vs_rival": (f1["adaptive"] - f1["rival"]).sem(),
        "auto_se_vs_adaptive": (f1["auto"] - f1["adaptive"]).sem(),
        **{f"{name}_converged": runs[name]["converged"].mean() for name in PRESETS},
    }


def _selected(simulation: Simulation, seed: int, preset: str) -> list[dict]:
    results = dsss.fit(
        "y ~ . - 1", simulation.data, preset=preset, scale="none", seed=seed, n_jobs=1
    )
    found = {"model": results.selected, "converged": results.converged}
    return [{"delta": None, "truth": simulation.relevant, **found}]


def real() -> dict[str, pd.DataFrame]:
    """Return held-out error, over the cross-validated lasso's, and size on public tables."""
    jobs = (joblib.delayed(_fold)(name, fold) for name in TABLES for fold in range(FOLDS))
    folds = pd.DataFrame(joblib.Parallel(n_jobs=JOBS)(jobs))
    table = folds.groupby("data", sort=False).mean()
    errors = table.filter(like="_error").columns
    table[errors] = table[errors].div(table["lasso_error"], axis=0)
    return {"presets_real.csv": table.drop(columns="lasso_error").round(3).reset_index()}


def _fold(name: str, fold: int) -> dict:
    data = load(name)
    train, test = list(KFold(FOLDS, shuffle=True, random_state=1).split(data))[fold]
    # A level that the training rows lack cannot be predicted, by any of the methods.
    for _, factor in data.select_dtypes(exclude="number").items():
        test = test[factor.iloc[test].isin(factor.iloc[train])]
    X = pd.get_dummies(data.drop(columns="y"), drop_first=True).to_numpy(float)
    y = data["y"].to_numpy()
    found = {"data": name, "rows": len(X), "columns": X.shape[1]}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        lasso = make_pipeline(StandardScaler(), LassoCV(cv=KFold(10, shuffle=True, random_state=1)))
        lasso.fit(X[train], y[train])
        found["lasso_error"] = np.mean((y[test] - lasso.predict(X[test])) ** 2)
        found["lasso_size"] = np.count_nonzero(lasso[-1].coef_)
        for preset in PRESETS:
            results = dsss.fit("y ~ .", data.iloc[train], preset=preset, seed=fold, n_jobs=1)
            for label, view in {preset: results, f"{preset}_average": results[0]}.items():
                found[f"{label}_error"] = np.mean((y[test] - view.predict(data.iloc[test])) ** 2)
            found[f"{preset}_size"] = len(results.params) - 1
            found[f"{preset}_converged"] = results.converged
    return found
