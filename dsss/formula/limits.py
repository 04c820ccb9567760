"""How far a formula may expand. Each limit is checked before the memory is taken."""

from dsss.errors import DSSSError

MAX_COLUMNS = 20_000
MAX_CELLS = 500_000_000  # 4 GB of float64
MAX_BASIS = 200  # columns of one polynomial or spline
MAX_CROSSED_FACTORS = 8  # coding an interaction visits every subset of its categorical factors
MAX_CONTRAST_LEVELS = 1_000  # contrasts other than treatment are dense in levels × levels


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
