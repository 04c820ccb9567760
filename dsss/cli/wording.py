"""Reword the library's messages, which name options as Python does, to name flags."""

import re
import shlex
from ast import literal_eval
from collections.abc import Iterable

from dsss.cli.arguments import FIT_OPTIONS, PRIOR_OPTIONS, READING_OPTIONS, flag

_OPTION = "|".join([*FIT_OPTIONS, *PRIOR_OPTIONS, *READING_OPTIONS, "alpha", "top", "interval"])
_STRING = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_LIST = rf"[\[(](?:{_STRING}|[^\])'\"])*[\])]"
_VALUE = rf"{_STRING}|{_LIST}|\.\.\.|True|False|None|-?\d+(?:\.\d+)?(?:e-?\d+)?"
_PHRASES = {
    r"summary\(top=None\)": "--top all",
    r"results\[[^\]]+\]\.models\(\)": "--format json",
    r"results\[[^\]]+\]\.credible_sets\(\)": "--format json",
    r"results\.imputed": "--format json",
    r"Prior\(spike_variance='learn'\)": "--spike-variance learn",
    r"predict with random=False": "`dsss predict --no-random`",
    r"from results\[0\](?!\.\w)": "from delta 0",
    r"results\[0\]\.params": "in --format json or with `dsss predict --delta 0`",
    r"Raise draws, or leave it out to run until tol": (
        "Raise --draws, or leave it out to run until --tol"
    ),
    r"Call dsss\.load\(path, functions=.*": "In Python, use dsss.load(path, functions=...).",
    r" If it is numbers stored as text, use pd\.to_numeric\.": "",
    r"^decimal and thousands": "--decimal and --thousands",
    r"that Results\.save wrote": "that `dsss fit --save` wrote",
    r"^path must be the name of a file": "Expected the name of a file",
    r"predict_survival for": "--times for",
    r"set it to NaN": "write NA",
    r"^seed must be None, a whole number of 0 or more, or a [^;]*": "--seed must be 0 or more",
}
_PARTS = [
    *(f"(?P<phrase{j}>{pattern})" for j, pattern in enumerate(_PHRASES)),
    rf"(?:dsss\.)?Prior\((?P<field>{_OPTION})=\.\.\.\)",
    rf"(?<![\w.-])(?P<option>{_OPTION})=(?P<value>{_VALUE})?",
    rf"^(?P<subject>{_OPTION})(?= must | cannot | has | names |\[)",
    # Quoted text and the calls in a formula are the user's own, and are passed over whole.
    rf"(?<!\w)(?:{_STRING})|`[^`]*`|\b\w+\([^()]*\)",
]


def with_flags(message: str, names: Iterable[str] = ()) -> str:
    """Turn ``decimal=','`` into ``--decimal ,`` and so on, but not in quotes or `names`."""
    literal = [re.escape(name) for name in names if "=" in name]
    return re.sub("|".join([*literal, *_PARTS]), _reworded, message)


def _reworded(match: re.Match[str]) -> str:
    for j, replacement in enumerate(_PHRASES.values()):
        if match[f"phrase{j}"]:
            return replacement
    if name := match["field"] or match["subject"]:
        return flag(name)
    return _setting(match["option"], match["value"]) if match["option"] else match[0]


def _setting(option: str, typed: str | None) -> str:
    try:
        value = literal_eval(typed or "...")
    except (ValueError, SyntaxError):
        value = ...
    parts = list(value) if isinstance(value, list | tuple) else [value]
    if value is False or value is None:
        return f"--no-{option}" if option == "progress" else f"no {flag(option)}"
    if value is True or not parts or ... in parts:
        return flag(option)
    if option not in ("na", "text"):
        parts = [",".join(map(str, parts))]
    words = ("tab" if option == "sep" and part == "\t" else str(part) for part in parts)
    # argparse would take a separate word such as -x for a flag.
    return " ".join(
        f"{flag(option)}{'=' if word.startswith('-') else ' '}{_quoted(word)}" for word in words
    )


def _quoted(word: str) -> str:
    # A bare comma or full stop would be lost in the sentence around it.
    return f"'{word}'" if word in (",", ".") else shlex.quote(word)
