"""The moves for a yes or no, where a model can have more columns than there are rows.

Such a *dense* model separates the classes by a wide margin, so the likelihood is all but 0 or 1,
and no Gaussian surrogate fits it.
"""

from dsss.kernels.core.chain_state cimport ChainState
from dsss.kernels.core.correction cimport Correction
from dsss.kernels.core.move cimport Move, Sequence, take
from dsss.kernels.core.state cimport State
from dsss.kernels.moves.prior_visits cimport FLAT, PriorVisits

from dsss.kernels.moves.size_jump import SizeJump

cdef enum:
    REPEATS = 3  # the steps in each range of sizes, and the ratio of one range to the next
    OTHERS_PERIOD = 4  # in sweeps, where size jumps do most of their work

cdef double SEPARATED = 0.05  # a deviance for each row
cdef double UNLIKELY = 1e-3  # a prior probability of dense models that is not worth their moves


def can_be_dense(log_likelihood, width):
    """Tell whether so many columns could separate this likelihood's rows with room to spare."""
    return log_likelihood.is_yes_or_no and width > 2 * log_likelihood.count


cdef class DenseModels(Move):
    """Takes the `usual` moves in models of up to `rows` columns, and its own beside and beyond.

    Each move stays among the sizes that it serves, and a chain crosses where they overlap. The
    `others` keep the model, and serve dense ones too.
    """

    cdef readonly Move jump
    cdef public Py_ssize_t rounds  # of prior visits in every sweep
    cdef PriorVisits visits
    cdef Correction correction
    cdef Sequence usual, others
    cdef Py_ssize_t rows, fewest

    def __init__(self, ChainState owner, Correction correction not None, usual, others, rows=None):
        self.rows = rows or correction.count
        self.usual, self.others = Sequence(owner, usual), Sequence(owner, others)
        self.correction, self.visits = correction, PriorVisits(owner, correction)
        self.rounds, self.fewest = owner.state.width // 3, self.rows // 4
        if SizeJump.applies(owner):
            self.jump, self.rounds = SizeJump(owner, correction, self.rows + 1), self.rows
        Move.__init__(self, owner, self.usual, self.others, self.visits, self.jump)

    @staticmethod
    def applies(ChainState owner):
        target, likelihood = owner.target, owner.target.rows.log_likelihood
        if target.cells or not can_be_dense(likelihood, owner.state.width):
            return False
        return not target.odds.selecting or target.odds.chance_of_more(likelihood.count) > UNLIKELY

    cdef void step(self) noexcept nogil:
        cdef State* state = self.state
        cdef bint is_warm = state.warm_up.done == state.warm_up.length
        if not self.correction.is_off():
            self.descend(state.width // REPEATS)
            self.correction.largest_size = state.width
            self.visits.walk(self.rounds, self.fewest * is_warm, state.width)
        if self.is_dense():
            self.take_dense()
        else:
            self.correction.largest_size = self.rows
            take(self.usual)
            self.correction.largest_size = state.width

    cdef inline bint is_dense(self) noexcept nogil:
        return self.state.size > self.rows and not self.correction.is_off()

    cdef void descend(self, Py_ssize_t most) noexcept nogil:
        """Take more steps the smaller the model is, since each then changes its size less."""
        cdef Py_ssize_t _
        if not (self.state.selecting and self.fewest <= self.state.size <= most):
            return
        for _ in range(REPEATS):
            self.correction.largest_size = most
            if self.jump is not None:
                take(self.jump)
            if most // REPEATS > 2 * self.rows:
                self.descend(most // REPEATS)
            else:
                self.visits.walk(4 * self.rows, self.fewest, min(most, 4 * self.rows))

    cdef void take_dense(self) noexcept nogil:
        cdef bint is_close = self.correction.is_close
        if self.jump is None or not self.state.sweeps % OTHERS_PERIOD:
            self.state.noise_variance, self.correction.is_close = FLAT, False
            take(self.others)
            self.correction.is_close = is_close
            self.correction.follow_parameters()
        take(self.correction)
        if self.jump is not None:
            take(self.jump)

    cdef void adapt(self) noexcept nogil:
        # Small models are left to the usual moves, unless the chain has seen the classes separated.
        if self.state.loss < SEPARATED * self.rows and not self.correction.is_off():
            self.fewest = 0
