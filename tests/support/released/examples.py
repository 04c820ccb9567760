"""Run a manual page's examples, and gather the figures that each statement gives."""

import ast
import json
import re
import shlex
import warnings
from functools import partial
from itertools import pairwise
from pathlib import Path
from unittest import mock

import matplotlib.pyplot as plt
import pandas as pd

import dsss
from support.released import figures
from support.released.interface import command


def extract(page):
    """Return the lines of a page's Python examples, and its `dsss` commands."""
    text = page.read_text("utf-8")
    python, shell = (
        "".join(re.findall(rf"^```{language}\n(.*?)^```", text, re.M | re.S)).splitlines()
        for language in ("python", "sh")
    )
    return {"python": python, "commands": [line for line in shell if line.startswith("dsss ")]}


def run(example, seed=1):
    """Run one page in the current folder. At seed 1, it runs as it is written."""
    found = {}
    with warnings.catch_warnings(action="ignore", category=dsss.DSSSWarning):
        steps = [*_python("\n".join(example["python"]), seed), *_shell(example["commands"], seed)]
    plt.close("all")
    for place, tables in steps:
        found |= {f"{place}: {name}": table for name, table in tables.items()}
    return found


def _python(source, seed):
    # The seed of `simulate` makes the data, so it stays.
    source = re.sub(
        r"^(?!.*simulate)(.*(?:seed|random_state))=1", rf"\1={seed}", source, flags=re.M
    )
    values = []

    def show(*shown):
        values.extend(shown)
        return " ".join(map(str, shown))

    namespace = {"__name__": "example", "print": show}
    # A partial adds no frame, so a formula still finds the example's own functions.
    seeded = {name: partial(getattr(dsss, name), seed=seed) for name in ("fit", "fit_moments")}
    with mock.patch.multiple(dsss, **seeded):
        for statement in ast.parse(source).body:
            values.clear()
            if isinstance(statement, ast.Expr):
                values.append(eval(ast.unparse(statement), namespace))
            else:
                exec(ast.unparse(statement), namespace)
            if isinstance(statement, ast.Assign):
                values.append(eval(ast.unparse(statement.targets[0]), namespace))
            for value in values:
                yield f"line {statement.lineno}", figures.of_value(value)


def _shell(lines, seed):
    table = dsss.datasets.load("ozone")
    table["id"] = [f"day {j}" for j in range(len(table))]
    table.to_csv("data.csv", index=False)
    table.drop(columns="y").to_csv("new.csv", index=False)
    for number, line in enumerate(lines, 1):
        words = shlex.split(line, comments=True)[1:]
        if words[0] == "fit":
            words += ["--seed", str(seed)] + ["--save", "fit.dsss"] * ("--save" not in words)
        if seed != 1:  # the plots of a page are slow, and change no figure
            words = [word.replace(".html", ".txt") for word in words]
        status, output = command(words)
        assert status == 0, line
        after = dict(pairwise(words))
        if "--output" in after:
            output = Path(after["--output"]).read_text("utf-8")
        assert output, line
        value = None
        if words[0] == "fit":
            value = dsss.load(after["--save"])
        elif words[0] == "predict":
            value = pd.read_csv(after["--output"])
        elif after.get("--format") == "json":
            value = pd.DataFrame(json.loads(output)["coefficients"]).set_index("column")
        yield f"command {number}", figures.of_value(value)
