from typing import Any

from dsss.kernels.core.chain_state import ChainState
from dsss.kernels.core.correction import Correction
from dsss.kernels.core.move import Move

class MissingCells(Move):
    def __init__(self, owner: ChainState, own: Any) -> None: ...

class DelayedCells(MissingCells):
    def __init__(self, owner: ChainState, own: Any, correction: Correction) -> None: ...
