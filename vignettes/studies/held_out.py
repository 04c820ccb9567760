"""Every method on the three real data sets, at the paper's settings, with its held-out error."""

import pandas as pd
from real_data import paper, rivals
from real_data.tables import spell

import dsss


def study() -> dict[str, pd.DataFrame]:
    """Compare the methods over five folds."""
    selections, paths = [], []
    for name in paper.DATA:
        requests = [request for request, _ in rivals.published(paper.read(name))]
        requests += [] if name == "ozone" else [("dsss", {"candidates": 10})]
        table = compare(name, requests)
        selections.append(tabulate(name, table))
        paths.append(horseshoe(name, table))
    return {"rivals.csv": pd.concat(selections), "horseshoe.csv": pd.concat(paths)}


def compare(name: str, requests: list[rivals.Request]) -> pd.DataFrame:
    """Run methods on one data set."""
    return dsss.compare("y ~ .", paper.load(name), requests, cv=5, seed=1)


def tabulate(name: str, table: pd.DataFrame) -> pd.DataFrame:
    """Return each method's held-out error and model; both are empty if it could not run."""
    columns = paper.read(name).columns
    models = table["selected"].map(lambda model: spell(model, columns, " "), na_action="ignore")
    return pd.DataFrame(
        {
            "data": name,
            "cv_mse": table["cv_mse"].map("{:#.3g}".format, na_action="ignore"),
            "cv_mse_se": table["cv_mse_se"].map("{:#.2g}".format, na_action="ignore"),
            "model": models,
        }
    ).reset_index(names="method")[["data", "method", "cv_mse", "cv_mse_se", "model"]]


def horseshoe(name: str, table: pd.DataFrame) -> pd.DataFrame:
    """Return the thresholded horseshoe at each δ, and how its columns differ from the paper's."""
    published, rows = paper.read(name), []
    for delta, places, increase in table["details"].filter(like="horseshoe").item()["path"]:
        theirs = published.path("horseshoe").loc[delta]
        ours = {published.columns[place] for place in places}
        changes = [f"+{column}" for column in sorted(ours - theirs["model"])]
        changes += [f"-{column}" for column in sorted(theirs["model"] - ours)]
        rows.append(
            {
                "data": name,
                "delta": delta,
                "size": len(ours),
                "paper_size": len(theirs["model"]),
                "mse_increase": round(100 * increase, 1),
                "paper_mse_increase": round(theirs["mse_increase"], 1),
                "changes": " ".join(changes),
            }
        )
    return pd.DataFrame(rows)
