"""How far a formula may expand. Each limit is checked before the memory is taken."""

from collections.abc import Iterator
from contextlib import contextmanager

from dsss._util.errors import DSSSError

MAX_COLUMNS = 20_000
MAX_CELLS = 500_000_000  # 4 GB of float64
MAX_BASIS = 200  # columns of one polynomial or spline
MAX_CROSSED_FACTORS = 8  # coding an interaction visits every subset of its categorical factors
MAX_CONTRAST_LEVELS = 1_000  # contrasts other than treatment are dense in levels × levels
MAX_RANDOM_TERMS = 50
MAX_RANDOM_EFFECTS = 8  # correlated ones, in one term
MAX_CHARACTERS = 2_000_000
MAX_TOKENS = 300_000  # names, numbers and signs
MAX_FACTOR_TOKENS = 30_000  # in one expression
MAX_BRACKETS = 200  # inside one another
MAX_EXPANSION = 5_000_000  # factors written down while the operators are expanded
MAX_SEQUENCE = 100_000  # numbers in 1:n, and in all the sequences given to one function
_MAX_MESSAGE = 1_000


def too_long(what: str, limit: int, unit: str = "names, numbers and signs") -> DSSSError:
    """Return the error for text past a limit on its length."""
    return DSSSError(
        f"{what} is longer than the limit of {limit:,} {unit}. Write a dot for all the other "
        "columns, put a long list in a variable, or compute an expression as a column first."
    )


def too_deep() -> DSSSError:
    """Return the error for too many brackets or operations inside one another."""
    return DSSSError(
        f"The formula is nested too deeply: the limit is about {MAX_BRACKETS} brackets or "
        "operations inside one another. Compute its longest expression as a column first."
    )


@contextmanager
def within_limits() -> Iterator[None]:
    """Refuse what is too deep to follow, and keep a message short whatever text it quotes."""
    try:
        yield
    except RecursionError:
        raise too_deep() from None
    except DSSSError as error:
        if len(message := str(error)) > _MAX_MESSAGE:
            error.args = (f"{message[:200]} … {message[-400:]}",)
        raise


def shortened(text: str) -> str:
    """Cut the middle out of a long piece of a formula, for a message."""
    return text if len(text) <= 120 else f"{text[:70]} … {text[-40:]}"


def too_many_columns(cause: str = "The formula") -> DSSSError:
    """Return the error for an expansion past `MAX_COLUMNS`."""
    return DSSSError(
        f"{cause} expands to more than the limit of {MAX_COLUMNS:,} columns. "
        "Use fewer columns, interactions or levels."
    )


def check_cells(rows: int, columns: int, table_columns: int) -> None:
    """Refuse a huge design matrix, unless the table it comes from is about as large."""
    if rows * columns > MAX_CELLS and columns > 2 * table_columns:
        raise DSSSError(
            f"The formula expands to {columns:,} columns of {rows:,} rows, past the limit of "
            f"{MAX_CELLS:,} numbers. Use fewer columns, interactions or levels."
        )
