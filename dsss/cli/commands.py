"""The commands that report: fit, summary and datasets."""

import textwrap
from argparse import Namespace
from dataclasses import replace
from typing import Any

from dsss import api, datasets
from dsss._util.errors import DSSSError
from dsss.cli.arguments import FIT_OPTIONS, PRIOR_OPTIONS, READING_OPTIONS, given
from dsss.cli.formats import render, report_format
from dsss.cli.inputs import open_data, open_model
from dsss.cli.residuals import report_residuals
from dsss.cli.streams import STANDARD, check_targets, write
from dsss.cli.values import merged_inclusion
from dsss.model.options import Options, with_preset


def fit(arguments: Namespace) -> None:
    """Fit, save if asked, and report."""
    form = report_format(arguments.format, arguments.output)
    options = _fit_options(arguments)
    targets = {"--output": arguments.output}
    if "save" in arguments:
        if arguments.save == STANDARD:
            raise DSSSError("--save needs the name of a file, such as model.dsss.")
        targets["--save"] = arguments.save
    check_targets(targets, [arguments.data])
    progress = options.get("progress", "auto")
    data = open_data(arguments.data, given(arguments, READING_OPTIONS), progress=progress)
    results = api.fit(arguments.formula, data, **options)
    residuals = report_residuals(results, data, options.get("weights")) if form == "html" else None
    report = render(results, form, arguments.top, residuals)
    if "save" in arguments:  # first, so that a closed pipe does not lose the fit
        results.save(arguments.save)
    write([report], arguments.output, for_reading=form == "text")


def summary(arguments: Namespace) -> None:
    """Report on a saved fit."""
    form = report_format(arguments.format, arguments.output)
    check_targets({"--output": arguments.output}, [arguments.model])
    report = render(open_model(arguments.model), form, arguments.top)
    write([report], arguments.output, for_reading=form == "text")


def list_datasets(arguments: Namespace) -> None:
    """List the example data sets, or describe one."""
    if arguments.name is not None:
        write([datasets.describe(arguments.name), "\n"], for_reading=True)
        return
    indent = max(map(len, datasets.NAMES)) + 2
    lines = []
    for name in datasets.NAMES:
        opening = datasets.describe(name).partition("\n\n")[0].removeprefix(f"{name}: ")
        lines += textwrap.wrap(
            opening, 79, initial_indent=name.ljust(indent), subsequent_indent=" " * indent
        )
    lines += [
        "",
        'A name works in place of a file: dsss fit crime "y ~ ."',
        "`dsss datasets NAME` shows its columns, source and licence.\n",
    ]
    write(["\n".join(lines)], for_reading=True)


def _fit_options(arguments: Namespace) -> dict[str, Any]:
    options, prior = given(arguments, FIT_OPTIONS), given(arguments, PRIOR_OPTIONS)
    if "always" in options:
        options["always"] = " + ".join(options["always"])
    if "inclusion" in prior:
        prior["inclusion"] = merged_inclusion(prior["inclusion"])
    return {**options, "prior": replace(with_preset(options).get("prior", Options.prior), **prior)}
