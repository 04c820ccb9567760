"""What the chains of one run share for their informed steps and cluster moves."""

from collections.abc import Sequence

from dsss.kernels.chain import Chain
from dsss.kernels.corrected_chain import CorrectedChain
from dsss.kernels.dependence import find_clusters
from dsss.kernels.jumps import Jumps
from dsss.kernels.shared_rows import SharedRows
from dsss.kernels.target import Target
from dsss.model.likelihood import Likelihood

_MOST_SHARED_BYTES = 256_000_000


def shared_bytes(likelihood: Likelihood) -> int:
    """Return the most memory that a run's shared rows of X'X can take."""
    size = 8 * likelihood.width**2
    return size if likelihood.holds_rows and size <= _MOST_SHARED_BYTES else 0


def add_jumps(chains: Sequence[Chain | CorrectedChain], target: Target) -> None:
    """Give chains that select their shared rows of X'X, and under normal noise their jumps."""
    data = target.likelihood
    if not (target.model_prior and data.width):
        return
    rows = SharedRows(data.width) if shared_bytes(data) else None
    # With few rows to spare, any column is nearly a combination of others by chance.
    is_tall = not data.holds_rows and data.df >= 1.25 * data.width
    clusters = find_clusters(data.matrix) if is_tall and not target.rows else []
    for chain in chains:
        if isinstance(chain, Chain):
            chain.add_jumps(Jumps(clusters, rows))
        elif rows is not None:
            chain.share(rows)
