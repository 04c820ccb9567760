from dsss.kernels.core.chain_state import ChainState
from dsss.kernels.core.move import Move

class ReplicaExchange(Move):
    def __init__(self, owner: ChainState, other: ChainState) -> None: ...
