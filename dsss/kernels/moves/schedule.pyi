from dsss.kernels.core.chain_state import ChainState
from dsss.kernels.core.move import Move, Sweep

class SweepSchedule(Move):
    gibbs_run: int
    compensated_run: int
    def __init__(self, owner: ChainState, gibbs: Sweep, compensated: Sweep) -> None: ...
