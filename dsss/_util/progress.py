"""A progress bar for long reads and fits, in terminals and notebooks."""

import sys
import time
from typing import Any

from dsss._util.interrupts import deferred_interrupt

_PATIENCE = 1.0  # seconds before a bar appears unasked
_FORMAT = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}"


def _is_shown(wanted: bool | str) -> bool:
    # Under pythonw there is no standard error, and an IDE's stand-in may lack any method.
    if sys.stderr is None or getattr(sys.stderr, "closed", False):
        return False
    if wanted != "auto":
        return bool(wanted)
    return "ipykernel" in sys.modules or (hasattr(sys.stderr, "isatty") and sys.stderr.isatty())


class Progress:
    """A bar on standard error. With "auto", it appears only if someone is left waiting."""

    def __init__(self, label: str, wanted: bool | str) -> None:
        self._label = label
        self._wanted = _is_shown(wanted)
        self._from = time.monotonic() + (_PATIENCE if wanted == "auto" else 0)
        self._bar: Any = None

    def show(self, share: float) -> None:
        """Move the bar to this share of the work. It never moves back."""
        if not self._wanted or time.monotonic() < self._from:
            return
        with deferred_interrupt():
            if self._bar is None:
                from tqdm import tqdm

                self._bar = tqdm(desc=self._label, total=1.0, bar_format=_FORMAT, leave=False)
            self._bar.n = max(self._bar.n, min(share, 1.0))
            self._bar.refresh()

    def close(self) -> None:
        """Clear the bar."""
        if self._bar is not None:
            self._bar.close()
