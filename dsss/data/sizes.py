"""Refusing data that are too few to fit, or too many for the memory."""

from dsss._util.errors import DSSSError
from dsss._util.memory import refuse_if_too_big

# How many arrays of the likelihood's size exist at once while it is made.
_GRAM_COPIES, _ROW_COPIES = 5, 3


def check_size(rows: int, width: int) -> None:
    """Refuse a problem whose X'X, or whose rows if they are fewer, would not fit in memory."""
    cells = _GRAM_COPIES * width * width if rows >= width else _ROW_COPIES * rows * width
    refuse_if_too_big(8 * cells, f"A fit of {rows:,} rows and {width:,} columns")


def check_gram_size(width: int) -> None:
    """Refuse a problem that is known by its moments alone, if they would not fit in memory."""
    refuse_if_too_big(gram_bytes(width), f"The moments of {width:,} columns")


def gram_bytes(width: int) -> int:
    """Return the memory that a fit from the moments of `width` columns takes."""
    return 8 * _GRAM_COPIES * width * width


def require_rows(rows: int, unpenalised: int, dropped: int = 0) -> None:
    """Raise an error unless two degrees of freedom are left beside the unpenalised coefficients."""
    if rows < unpenalised + 2:
        after = f" after dropping {dropped:,} with missing values or no weight" if dropped else ""
        raise DSSSError(
            f"Too few rows: {rows:,}{after}. At least {unpenalised + 2:,} are needed, two more "
            "than the coefficients that are in every model (the intercept and always columns)."
        )
