"""A shared frailty, against importance sampling from its prior and against coxph."""

import numpy as np
import pandas as pd
import pytest
from scipy import special
from support.paths import REFERENCE

import dsss

KIDNEY = pd.read_csv(REFERENCE / "cox" / "kidney.csv")


def test_the_posterior_is_that_of_importance_sampling():
    generator, count = np.random.default_rng(3), 100_000
    group, x = np.repeat(np.arange(5), 6), generator.standard_normal(30)
    wait = generator.exponential(np.exp(-0.6 * x - np.linspace(-1.2, 1.2, 5)[group]))
    data = pd.DataFrame({"stop": np.ceil(4 * wait), "status": generator.random(30) < 0.85, "x": x})
    data = data.assign(g=group, w=generator.uniform(0.5, 1.5, 30), noise=generator.random(30))
    data["start"] = np.floor(data["stop"] * generator.random(30) ** 3)

    beta, sd = generator.uniform(-1.5, 3, count), generator.exponential(np.pi / np.sqrt(6), count)
    effects = sd[:, None] * generator.standard_normal((count, 5))
    eta, w = np.outer(beta, x) + effects[:, group], data["w"].to_numpy()
    logs, risks = eta @ (w * data["status"].to_numpy()), w * np.exp(eta)
    for time in data["stop"][data["status"]].unique():
        at_risk = ((data["start"] < time) & (time <= data["stop"])).to_numpy()
        tied = (data["status"] & (data["stop"] == time)).to_numpy()
        for step in range(tied.sum()):
            logs -= w[tied].mean() * np.log(risks @ (at_risk - tied * step / tied.sum()))
    shares = special.softmax(logs)

    results = dsss.fit(
        "Surv(start, stop, status) ~ noise + (1 | g)", data, always="x", weights="w", deltas=0,
        prior=dsss.Prior(inclusion=1e-9), draws=4000, seed=1,
    )  # fmt: skip
    drawn = results[0].draws
    for name, theirs in ("x", beta), ("sd(Intercept | g)", sd):
        mean = shares @ theirs
        batches = drawn[name].to_numpy().reshape(20, -1).mean(axis=1)
        error = np.hypot(np.linalg.norm(shares * (theirs - mean)), batches.std() / np.sqrt(19))
        assert abs(drawn[name].mean() - mean) < 4 * error < 0.2 * drawn[name].std(), name


def test_kidney_is_near_coxph_and_a_new_patient_has_wider_bands(tmp_path):
    results = dsss.fit(
        "Surv(time, status) ~ sex + (1 | id)", KIDNEY, always="age", deltas=0, seed=1
    )
    assert results.converged
    # coxph with frailty(id, dist="gauss"), whose s.e. is 0.45; its s.d. is a point estimate.
    assert results.params["sex"] == pytest.approx(-1.411, abs=0.15)
    assert results.variance_components["sd"].item() == pytest.approx(0.569**0.5, abs=0.15)

    results.save(tmp_path / "fit.dsss")
    loaded, rows = (
        dsss.load(tmp_path / "fit.dsss"),
        pd.DataFrame({"id": [7, 15, 99], "sex": 2, "age": 40}),
    )
    own, none = (loaded.predict_survival(rows, 100, "mean", random=each) for each in (True, False))
    frail, typical, hardy = own["mean"].iloc[0, 0], none["mean"].iloc[0, 0], own["mean"].iloc[1, 0]
    assert frail < typical < hardy
    assert (own["upper"] - own["lower"]).iloc[2, 0] > 1.5 * (none["upper"] - none["lower"]).iloc[
        2, 0
    ]
