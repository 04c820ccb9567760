"""A simulated cohort with many events, heavy ties, late entries, strata, weights and an offset."""

import numpy as np
import pandas as pd


def cohort(count=4000, seed=1):
    """Return it. The legacy generator's stream is frozen, so R's stored answers stay its own."""
    random = np.random.RandomState(seed)
    table = pd.DataFrame(random.standard_normal((count, 3)), columns=["x", "z", "noise"])
    table["x"] = 50 + 10 * table["x"]
    table["g"], table["site"] = random.choice([*"abc"], count), random.choice([*"uv"], count)
    table["w"], table["o"] = random.uniform(0.5, 2, count), 0.2 * random.standard_normal(count)
    linear = 0.08 * (table["x"] - 50) - 0.4 * table["z"] + 0.5 * (table["g"] == "b") + table["o"]
    wait = random.exponential(np.where(table["site"] == "u", 5, 10) / np.exp(linear))
    seen = random.uniform(0, 25, count)
    table["start"] = random.randint(0, 4, count) * (random.rand(count) < 0.5)
    table["time"], table["status"] = np.minimum(wait, seen), (wait < seen).astype(int)
    table["stop"] = table["start"] + np.ceil(table["time"])
    return table
