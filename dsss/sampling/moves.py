"""The list of moves that a chain runs, in order. Each move says whether it applies."""

from typing import Any, TypeVar

from dsss.kernels.core.chain_state import ChainState
from dsss.kernels.core.correction import Correction
from dsss.kernels.core.move import Move
from dsss.kernels.moves.add_delete import BlockSwap, WithParents
from dsss.kernels.moves.clusters import ClusterGibbs
from dsss.kernels.moves.collapsed import CollapsedSweep
from dsss.kernels.moves.compensated import CompensatedSweep
from dsss.kernels.moves.delayed import Delayed, DelayedSweep
from dsss.kernels.moves.delayed_informed import DelayedInformedSteps
from dsss.kernels.moves.dense import DenseModels
from dsss.kernels.moves.directional import DirectionalGibbs
from dsss.kernels.moves.family_parameters import FamilyParameters
from dsss.kernels.moves.gibbs import GibbsSweep
from dsss.kernels.moves.group_flip import GroupFlip
from dsss.kernels.moves.hamiltonian import Hamiltonian
from dsss.kernels.moves.informed import InformedSteps
from dsss.kernels.moves.joint_flip import JointFlip
from dsss.kernels.moves.missing_cells import DelayedCells, MissingCells
from dsss.kernels.moves.mode_jump import ModeJump
from dsss.kernels.moves.partly_centred import PartlyCentred
from dsss.kernels.moves.scaling import Scaling
from dsss.kernels.moves.schedule import SweepSchedule
from dsss.kernels.moves.set_flip import SetFlip
from dsss.kernels.moves.spike_factor import RescaleSpikes, SpikeFactor
from dsss.kernels.moves.swaps import Swap
from dsss.kernels.moves.tempered import TemperedGibbs
from dsss.kernels.moves.variances import NoiseVariance, SlabVariance
from dsss.kernels.moves.wild_rows import WildRowLines
from dsss.kernels.random.effects_move import RandomEffects
from dsss.kernels.random.group_means import GroupSd
from dsss.kernels.random.levels import LevelSteps
from dsss.kernels.random.shifts import ShiftSteps
from dsss.kernels.random.variance_components import CentredSteps, NonCentredSteps

_Move = TypeVar("_Move", bound=Move)
_GROUP_FLIP_ROUNDS = 16  # their rate is set for sweeps that read no rows


def list_moves(state: ChainState) -> list[Move | None]:
    """Return a chain's moves, with None for those that do not apply."""
    if state.target.rows is not None:
        return _delayed(state)
    return _with_cells(state) if state.target.cells else _gaussian(state)


def if_applies(kind: type[_Move], state: ChainState, *arguments: Any) -> _Move | None:
    """Return a move of this kind, if it can serve the chain."""
    return kind(state, *arguments) if kind.applies(state) else None


def _gaussian(state: ChainState) -> list[Move | None]:
    informed = if_applies(InformedSteps, state)
    with_root = [if_applies(Swap, state, informed), if_applies(ClusterGibbs, state)]
    with_directions = if_applies(SetFlip, state), if_applies(PartlyCentred, state)
    gibbs, compensated = GibbsSweep(state), if_applies(CompensatedSweep, state, with_root)
    sweep: list[Move | None] = [
        SweepSchedule(state, gibbs, compensated) if compensated else gibbs,
        if_applies(NoiseVariance, state),
        SlabVariance(state),
        if_applies(SpikeFactor, state),
        if_applies(RescaleSpikes, state),
    ]
    others: list[Move | None] = [if_applies(DirectionalGibbs, state, *with_directions), informed]
    # Among rows, a collapsed sweep has informed scans of its own for a shortlist alone.
    parts = (sweep + others, []) if state.target.likelihood.holds_rows else (sweep, others)
    collapsed = if_applies(CollapsedSweep, state, *parts)
    return [
        if_applies(WithParents, state),
        if_applies(BlockSwap, state),
        if_applies(JointFlip, state),
        if_applies(GroupFlip, state),
        if_applies(ModeJump, state),
        *([collapsed] if collapsed else sweep + others),
    ]


def _with_cells(state: ChainState) -> list[Move | None]:
    """Return the moves that keep nothing derived from the likelihood, which the cells rewrite."""
    gibbs = GibbsSweep(state)
    compensated = if_applies(CompensatedSweep, state, [if_applies(Swap, state)])
    return [
        if_applies(WithParents, state),
        if_applies(BlockSwap, state),
        SweepSchedule(state, gibbs, compensated) if compensated else gibbs,
        NoiseVariance(state),
        SlabVariance(state),
        if_applies(SpikeFactor, state),
        if_applies(RescaleSpikes, state),
        MissingCells(state, state.target.cells),
    ]


def _delayed(state: ChainState) -> list[Move | None]:
    """Return moves on the surrogate with their second stages, and moves on the true likelihood."""
    correction, cells = Correction(state), state.target.cells

    def delayed(kind: type[Move], rounds: int = 1) -> Move | None:
        move = if_applies(kind, state)
        return move and Delayed(move, correction, rounds)

    informed = None if cells else if_applies(DelayedInformedSteps, state, correction)
    sweep: Move
    sweep = gibbs = DelayedSweep(GibbsSweep(state), correction)
    if compensated := if_applies(CompensatedSweep, state):
        swaps = if_applies(Swap, state)
        sweep = SweepSchedule(state, gibbs, DelayedSweep(compensated, correction, swaps))
    on_effects = LevelSteps, ShiftSteps, CentredSteps, NonCentredSteps
    effects = [if_applies(kind, state, correction) for kind in on_effects]
    scaling, slab = if_applies(Scaling, state, correction), SlabVariance(state)
    spike = [if_applies(SpikeFactor, state), delayed(RescaleSpikes)]
    moves = [
        delayed(WithParents),
        delayed(BlockSwap),
        None if cells else delayed(GroupFlip, _GROUP_FLIP_ROUNDS),
        sweep,
        if_applies(Hamiltonian, state, correction),
        scaling,
        if_applies(WildRowLines, state, correction) or if_applies(TemperedGibbs, state, correction),
        slab,
        *spike,
        if_applies(RandomEffects, state, correction, effects),
        if_applies(FamilyParameters, state, correction),
        if_applies(GroupSd, state, correction),
        cells and DelayedCells(state, cells, correction),
        correction,
        informed,
    ]
    dense = if_applies(DenseModels, state, correction, moves, [scaling, slab, *spike])
    return [dense] if dense else moves
