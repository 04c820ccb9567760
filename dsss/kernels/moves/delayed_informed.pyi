from dsss.kernels.core.chain_state import ChainState
from dsss.kernels.core.correction import Correction
from dsss.kernels.moves.informed import InformedSteps

class DelayedInformedSteps(InformedSteps):
    def __init__(self, owner: ChainState, correction: Correction) -> None: ...
