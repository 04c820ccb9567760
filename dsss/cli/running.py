"""Run a command, and end every failure with one line and a status."""

import os
import warnings
from collections.abc import Sequence
from typing import Any

from dsss._util.errors import DSSSError, DSSSWarning
from dsss.cli import commands
from dsss.cli.arguments import UsageError, parse
from dsss.cli.predictions import predict
from dsss.cli.streams import tell, write
from dsss.cli.wording import with_flags

_COMMANDS = {
    "fit": commands.fit,
    "predict": predict,
    "summary": commands.summary,
    "datasets": commands.list_datasets,
}
_BAD_INPUT, _BAD_USAGE, _UNEXPECTED = 1, 2, 70
_CLOSED_PIPE = 141  # as a shell reports SIGPIPE


def run(argv: Sequence[str]) -> int:
    """Return the exit status of the command with these words."""
    try:
        _dispatch(argv)
    except BrokenPipeError:
        return _CLOSED_PIPE
    except UsageError as error:
        tell("error", str(error))
        return _BAD_USAGE
    except (DSSSError, ImportError, OSError) as error:
        tell("error", with_flags(str(error)))
        return _BAD_INPUT
    except MemoryError:
        tell("error", "There is not enough memory. Use fewer columns or terms.")
        return _BAD_INPUT
    except Exception as error:
        if os.environ.get("DSSS_TRACEBACK"):
            raise
        tell(
            "error",
            f"Unexpected {type(error).__name__}: {str(error).rstrip('.'):.300}. This is a fault "
            "in dsss; to report it, run again with DSSS_TRACEBACK=1.",
        )
        return _UNEXPECTED
    return 0


def _dispatch(argv: Sequence[str]) -> None:
    try:
        arguments = parse(argv)
    except SystemExit:  # after --help and --version
        write([""])  # flush now, while a closed pipe can still be handled
        return
    told = set()

    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        if (text := str(message)) not in told:  # every chunk of a file may raise the same one
            told.add(text)
            tell("warning", with_flags(text))

    with warnings.catch_warnings():
        warnings.simplefilter("always", DSSSWarning)
        warnings.showwarning = show
        _COMMANDS[arguments.command](arguments)
