"""A note, and the phrases that notes share."""

from collections.abc import Iterable
from typing import NamedTuple


class Note(NamedTuple):
    """A remark for the summary. An urgent one is also issued as a warning.

    One `on_data` was issued when the data were read, if at all.
    """

    text: str
    urgent: bool = False
    on_data: bool = False

    @property
    def is_caution(self) -> bool:
        """Whether the summary's opening should point to it."""
        return self.urgent or self.on_data


def at(deltas: Iterable[float]) -> str:
    """Name these δ values in a sentence."""
    *others, last = (f"{delta:g}" for delta in dict.fromkeys(deltas))
    return f"delta {', '.join(others)} and {last}" if others else f"delta {last}"
