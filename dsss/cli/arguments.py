"""The command's flags. One that is not given is left out, so the library's default holds."""

import argparse
from collections.abc import Sequence
from dataclasses import fields
from importlib import metadata
from typing import Any, NoReturn

from dsss._util.errors import suggestion
from dsss.cli import values
from dsss.model.options import DECLARED, Options
from dsss.priors.prior import SUPPORTS, Prior

FORMATS = ("text", "html", "latex", "csv", "json")
FIT_OPTIONS = (*(name for name, each in DECLARED.items() if each.typed_as), "weights")
PRIOR_OPTIONS = tuple(each.name for each in fields(Prior))
READING_OPTIONS = (
    "sep",
    "decimal",
    "thousands",
    "encoding",
    "skip",
    "na",
    "text",
    "codes",
    "sheet",
)
# The ways in which an option's value may be typed.
FORMS: dict[str, dict[str, Any]] = {
    "number": {"metavar": "F", "type": values.number},
    "numbers": {"metavar": "D,D,...", "type": values.numbers, "action": "extend"},
    "fraction": {"metavar": "F", "type": values.fraction},
    "whole": {"metavar": "N", "type": values.whole},
    "whole or search": {"metavar": "N|search", "type": values.whole_or_search},
    "named numbers": {"metavar": "TERM=F", "type": values.named_number, "action": values.Collect},
    "terms": {"metavar": "TERMS", "action": "append"},
    "switch": {"action": "store_true"},
    "toggle": {"action": argparse.BooleanOptionalAction},
}

_EXAMPLES = """examples:
  dsss fit crime "y ~ ." --seed 1
  dsss fit data.csv "log(y) ~ . - id" --output report.html --save model.dsss
  dsss predict model.dsss new.csv --keep id --output predictions.csv
  dsss fit veteran "Surv(time, status) ~ ." --preset auto
  dsss summary model.dsss --format json

`dsss COMMAND --help` lists the flags of a command."""
_DATA = (
    "a text, Excel, ods, Parquet, Stata, SPSS, SAS or R file, perhaps compressed; - for standard "
    "input; or a name from `dsss datasets`"
)
_MODEL = "a file from `dsss fit --save`, or - for standard input"


class UsageError(Exception):
    """The words on the command line do not make a command."""


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        super().__init__(
            allow_abbrev=False,  # an abbreviation would stop working when a flag is added
            argument_default=argparse.SUPPRESS,
            formatter_class=argparse.RawDescriptionHelpFormatter,
            **settings,
        )

    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message}. See `{self.prog} --help`.")

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        arguments, extra = super().parse_known_args(args, namespace)
        if unknown := [word.partition("=")[0] for word in extra if word.startswith("--")]:
            known = [name for action in self._actions for name in action.option_strings]
            hint = suggestion(unknown[0], known) or f" See `{self.prog} --help`."
            raise UsageError(f"`{self.prog}` has no flag {unknown[0]}.{hint}")
        if extra:
            self.error(
                f"Did not expect {' '.join(extra)!r}. Put quotes round a formula or name that has "
                "spaces, and commas between numbers"
            )
        return arguments, extra


def flag(option: str) -> str:
    """Return the flag for one of the library's options."""
    return "--threshold" if option == "thresholds" else f"--{option.replace('_', '-')}"


def given(arguments: argparse.Namespace, options: Sequence[str]) -> dict[str, Any]:
    """Return those of `options` that are on the command line."""
    return {name: value for name, value in vars(arguments).items() if name in options}


def parse(argv: Sequence[str]) -> argparse.Namespace:
    """Read the command line, or raise `UsageError`."""
    parser = _Parser(
        prog="dsss",
        description="Bayesian variable selection for effects that are big enough to matter.",
        epilog=_EXAMPLES,
    )
    parser.add_argument("--version", action="version", version=f"dsss {metadata.version('dsss')}")
    commands = parser.add_subparsers(title="commands", dest="command", metavar="COMMAND")

    def command(name: str, words: str, purpose: str) -> argparse.ArgumentParser:
        return commands.add_parser(
            name,
            usage=f"%(prog)s {words}",
            help=purpose,
            description=f"{purpose[0].upper()}{purpose[1:]}.",
        )

    fit = command("fit", "DATA FORMULA [flags]", "select columns and print the summary")
    fit.add_argument("data", metavar="DATA", help=_DATA)
    fit.add_argument("formula", metavar="FORMULA", help='as in R, and in quotes: "y ~ . - id"')
    _report_flags(fit).add_argument(
        "--save", metavar="FILE", help="keep the fit, for `dsss predict` and `dsss summary`"
    )
    for add_flags in (_option_flags, _prior_flags, _reading_flags):
        add_flags(fit)

    predict = command("predict", "MODEL DATA [flags]", "write predictions for new rows, as CSV")
    predict.add_argument("model", metavar="MODEL", help=_MODEL)
    predict.add_argument("data", metavar="DATA", help=_DATA)
    _prediction_flags(predict)
    _reading_flags(predict)

    summary = command("summary", "MODEL [flags]", "print the summary of a saved fit")
    summary.add_argument("model", metavar="MODEL", help=_MODEL)
    _report_flags(summary)

    datasets = command("datasets", "[NAME]", "list the example data sets, or describe one")
    datasets.add_argument(
        "name", metavar="NAME", nargs="?", default=None, help="show its columns, source and licence"
    )

    arguments = parser.parse_args(argv)
    if getattr(arguments, "command", None) is None:
        parser.error(f"Name a command: {', '.join(commands.choices)}")
    return arguments


def _output_flag(group: Any) -> None:
    group.add_argument(
        "-o", "--output", metavar="FILE", default="-", help="write here, not to standard output"
    )


def _report_flags(parser: argparse.ArgumentParser) -> Any:
    group = parser.add_argument_group("output")
    _output_flag(group)
    group.add_argument(
        "--format",
        choices=FORMATS,
        default=None,
        help="html is one page with the plots (default: by the suffix of --output, or text)",
    )
    group.add_argument(
        "--top",
        metavar="N",
        type=values.top,
        default=20,
        help="the most columns in a table, or 'all' (default: 20)",
    )
    return group


def _adder(parser: argparse.ArgumentParser, title: str, defaults: type | None = None) -> Any:
    """Return a function that adds a flag under `title`, with the library's default in its help."""
    group = parser.add_argument_group(title)

    def add(option: str, metavar: str | None, purpose: str, **settings: Any) -> None:
        default = getattr(defaults, option, None)
        if isinstance(default, tuple | float):
            parts = default if isinstance(default, tuple) else (default,)
            default = ",".join(f"{part:g}" for part in parts)
        if default:
            purpose += f" (default: {default})"
        if metavar:
            settings["metavar"] = metavar
        # Each option also answers to its own name, where its flag is spelt otherwise.
        flags = dict.fromkeys([flag(option), f"--{option.replace('_', '-')}"])
        group.add_argument(*flags, dest=option, help=purpose, **settings)

    return add


def _option_flags(parser: argparse.ArgumentParser) -> None:
    groups = dict.fromkeys(each.group for each in DECLARED.values())
    adders = {group: _adder(parser, group, Options) for group in groups}
    for name, (_, purpose, typed_as, group) in DECLARED.items():
        if typed_as is not None:
            form = {"choices": typed_as} if isinstance(typed_as, tuple) else FORMS[typed_as]
            adders[group](name, **{"metavar": None, **form}, purpose=purpose.replace("%", "%%"))
    adders["model and selection"](
        "weights", "COLUMN", "a column of precisions, or in other families of frequencies"
    )


def _prior_flags(parser: argparse.ArgumentParser) -> None:
    add = _adder(parser, "prior", Prior)
    add(
        "inclusion",
        "PRIOR",
        "A,B for a beta prior on the inclusion probability; P to fix it; or TERM=P, repeated for "
        "each term",
        type=values.inclusion,
        action="append",
    )
    for part, variance in (("noise", "the noise variance"), ("slab", "the slab's variance")):
        add(f"{part}_df", "F", f"degrees of freedom of the prior on {variance}", type=values.number)
        add(f"{part}_scale", "F", "the scale of that prior", type=values.number)
    add(
        "spike_variance",
        "F",
        "or 'learn', to let the data narrow it (default: so that spike and slab meet at delta)",
        type=values.number_or_learn,
    )
    add("support", None, "whether spike and slab are truncated at delta", choices=SUPPORTS)
    add("student_df", "F", "degrees of freedom under --family student", type=values.number)


def _reading_flags(parser: argparse.ArgumentParser) -> None:
    add = _adder(parser, "reading the data (worked out from the file unless given)")
    add("sep", "CHAR", "what separates values: a character, tab or space")
    add("decimal", "CHAR", "the decimal mark: . or ,")
    add("thousands", "CHAR", "the mark between thousands")
    add("encoding", "NAME", "such as utf-8 or cp1252")
    add("skip", "N", "lines above the header", type=values.whole)
    add("na", "VALUE", "one more value that means missing; may be repeated", action="append")
    add("text", "COLUMN", "read this column as text; may be repeated", action="append")
    add("codes", "COLUMN", "read its codes, not their labels; may be repeated", action="append")
    add("sheet", "NAME", "a sheet, a table of an R file or a file of a zip; its name or number")


def _prediction_flags(parser: argparse.ArgumentParser) -> None:
    _output_flag(parser)
    add = _adder(parser, "predictions")
    add(
        "interval",
        None,
        "for one new observation, for the mean, or none (default: prediction; for classes, none; "
        "for a time to an event, mean)",
        choices=("prediction", "mean", "none"),
        default=values.NotGiven("prediction"),
    )
    add(
        "times",
        "T,T,...",
        "for a time to an event: the chance of no event by each, and not the relative hazard",
        type=values.numbers,
        action="extend",
        default=None,
    )
    add(
        "alpha",
        "F",
        "the probability outside an interval (default: 0.05)",
        type=values.fraction,
        default=0.05,
    )
    add(
        "delta",
        "D",
        "average over all models at this delta (default: use the selected model)",
        type=values.number,
        default=None,
    )
    add(
        "random",
        None,
        "give groups their random effects; --no-random sets all to 0 and needs no groups",
        action=argparse.BooleanOptionalAction,
        default=True,
    )
    add(
        "keep",
        "COLUMN",
        "copy this column, such as an id, to the output; may be repeated",
        action="append",
        default=[],
    )
