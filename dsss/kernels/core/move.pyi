from collections.abc import Iterable

from dsss.kernels.core.chain_state import ChainState

class Move:
    name: str | None
    parameters: dict[str, tuple[int, ...]]
    tried: int
    accepted: int
    owner: ChainState
    parts: tuple[Move, ...]
    def __init__(self, owner: ChainState) -> None: ...
    @staticmethod
    def applies(owner: ChainState) -> bool: ...
    def end_warm_up(self) -> None: ...

class Sequence(Move):
    def __init__(self, owner: ChainState, moves: Iterable[Move | None]) -> None: ...

class Sweep(Move): ...
