from dsss.kernels.core.correction import Correction
from dsss.kernels.core.move import Move, Sweep
from dsss.kernels.moves.swaps import Swap

class Delayed(Move):
    def __init__(self, move: Move, correction: Correction, rounds: int = 1) -> None: ...

class DelayedSweep(Sweep):
    def __init__(self, sweep: Sweep, correction: Correction, swaps: Swap | None = None) -> None: ...
