"""The ``dsss`` command."""

import sys
from collections.abc import Sequence

__all__ = ["main"]

_INTERRUPTED = 130  # as a shell reports SIGINT


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command.

    Parameters
    ----------
    argv : sequence of str, optional
        The words after ``dsss``; by default, those of this process.

    Returns
    -------
    int
        The exit status.
    """
    try:
        from dsss.cli.running import run  # slow enough for a Ctrl-C to arrive meanwhile

        return run(sys.argv[1:] if argv is None else argv)
    except KeyboardInterrupt:
        return _INTERRUPTED
