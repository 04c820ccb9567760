"""The table that `dsss.compare` returns, and how it prints."""

import textwrap
from typing import Any

import pandas as pd

_WIDTH, _NARROWEST_LIST, _MOST_NAMES = 80, 24, 15
_NESTED = ("inclusion", "details")


class Comparison(pd.DataFrame):
    """A DataFrame that prints `selected` as text, and leaves out `inclusion` and `details`."""

    @property
    def _constructor(self) -> type["Comparison"]:
        return Comparison

    def __repr__(self) -> str:
        if (shown := self._shown()) is None:
            return super().__repr__()
        numbers = shown.drop(columns="selected").rename_axis(index=None)
        lines = numbers.to_string(na_rep="-", float_format="{:.4g}".format).splitlines()
        margin = len(lines[0])
        room = max(_WIDTH - margin - 2, _NARROWEST_LIST)
        text = []
        for line, names in zip(lines, ["selected", *shown["selected"]], strict=True):
            parts = textwrap.wrap(names, room, break_on_hyphens=False, break_long_words=False)
            text.append(f"{line}  " + f"\n{'':{margin}}  ".join(parts))
        return "\n".join([*text, *self._footer()])

    def _repr_html_(self) -> str | None:
        if (shown := self._shown()) is None:
            return super()._repr_html_()
        table = shown.to_html(na_rep="-", float_format="{:.4g}".format)
        return table + "".join(f"<p>{line}</p>" for line in self._footer())

    def _shown(self) -> pd.DataFrame | None:
        """Return the table to print, or None once it has been reshaped into something else."""
        plain = pd.DataFrame(self).drop(columns=list(_NESTED), errors="ignore")
        if plain.empty or plain.columns.nlevels > 1 or not plain.columns.is_unique:
            return None
        if "selected" not in plain or plain.shape[1] < 2 or len(plain) > 60:
            return None
        models = plain.pop("selected")
        if not all(model is None or isinstance(model, tuple) for model in models):
            return None
        if "seconds" in plain and plain["seconds"].dtype.kind == "f":
            plain["seconds"] = plain["seconds"].round(3)
        return plain.assign(selected=[_describe(model) for model in models])

    def _footer(self) -> list[str]:
        hidden = [name for name in _NESTED if name in self]
        return [f"Columns not shown: {', '.join(hidden)}."] if hidden else []


def _describe(model: Any) -> str:
    if model is None:
        return "(could not run: see details)"
    names = ", ".join(model[:_MOST_NAMES]) or "(none)"
    more = len(model) - _MOST_NAMES
    return f"{names} and {more:,} more" if more > 0 else names
