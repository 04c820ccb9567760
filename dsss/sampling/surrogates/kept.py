"""The rows that a fit can go back to, for as long as it stays in the process that made it."""

from typing import Any

from dsss.sampling.surrogates.source import Source


class KeptRows:
    """Holds a fit's `source`. Like a saved file, a pickle gets no rows."""

    def __init__(self, source: Source | None = None) -> None:
        self.source = source

    def __reduce__(self) -> tuple[Any, ...]:
        return KeptRows, ()

    def __deepcopy__(self, memo: Any) -> "KeptRows":
        return self
