"""The rule, as in patsy, that codes a term so that it repeats nothing that earlier terms span."""

from collections.abc import Sequence
from itertools import combinations

# Each factor of a piece has a column for every level (True), or contrasts (False).
Piece = dict[int, bool]


def new_pieces(categorical: Sequence[int], spanned: set[frozenset[int]]) -> list[Piece]:
    """Return the pieces that code an interaction of these factors, and add them to `spanned`.

    The interaction spans the crossed contrasts of every subset of its factors: a:b spans the
    constant, a, b and a × b. The subsets not yet spanned are kept, and joined where they can be.
    """
    pieces = [
        dict.fromkeys(subset, False)
        for size in range(len(categorical) + 1)
        for subset in combinations(categorical, size)
        if frozenset(subset) not in spanned
    ]
    spanned.update(frozenset(piece) for piece in pieces)
    while _join_first_pair(pieces):
        pass
    return pieces


def _join_first_pair(pieces: list[Piece]) -> bool:
    """Join a piece, and the same crossed with a factor's contrasts, into it crossed with levels."""
    for (position, short), (_, long) in combinations(enumerate(pieces), 2):
        if len(long) == len(short) + 1 and short.items() <= long.items():
            (added,) = long.keys() - short.keys()
            long[added] = True
            del pieces[position]
            return True
    return False
