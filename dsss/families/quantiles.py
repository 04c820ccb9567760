"""Equal-tailed intervals from draws, for many rows at once.

Each function takes `shifts`, rows × draws: how far each draw puts a row's mean from its average.
"""

import numpy as np
from scipy.special import ndtr, ndtri

# Within these, a Cornish-Fisher correction replaces the search for a 95% interval's ends.
_SKEWNESS, _EXCESS_KURTOSIS, _NOISE_KURTOSIS = 0.05, 0.1, 4.0
_FARTHEST_Z = 3.0  # beyond it, four moments say too little about the tail
# A Newton step is the last when it is this short, and the tail's relative error this small.
_LAST_STEP, _TAIL_TOLERANCE = 0.03, 0.05
_MOST_STEPS = 200


def mean_bounds(shifts: np.ndarray, alpha: float) -> np.ndarray:
    """Return rows × 2 quantiles of `shifts`, whose rows are reordered."""
    count = shifts.shape[1]
    bounds = np.empty((len(shifts), 2))
    for side, share in enumerate((alpha / 2, 1 - alpha / 2)):
        # At these positions a further draw falls outside with probability alpha, even among few.
        place = np.clip(share * (count + 1) - 1, 0, count - 1)
        above = max(int(np.ceil(place)), 1)
        shifts.partition(above, axis=1)  # several times faster than np.quantile
        high, low = shifts[:, above], shifts[:, :above].max(axis=1)
        bounds[:, side] = high - (above - place) * (high - low)
    return bounds


class NoisyBounds:
    """Quantiles of a shift plus normal noise: a mixture with one component for each draw.

    Parameters
    ----------
    noise_sd : ndarray
        The noise's standard deviation in each draw, scaled to a mean square of 1.
    alpha : float
        The probability outside an interval.
    """

    def __init__(self, noise_sd: np.ndarray, alpha: float) -> None:
        self._sd, self._tail = noise_sd, alpha / 2
        self._z = -ndtri(self._tail)
        self._weights = noise_sd**2 / len(noise_sd)
        self._kurtosis = 3 * np.mean(noise_sd**4)
        no_shift = np.zeros((1, len(noise_sd)))
        self._reach = -lower_quantile(no_shift, noise_sd, self._tail, np.array([-self._z]))[0]

    def __call__(self, shifts: np.ndarray) -> np.ndarray:
        """Return rows × 2 bounds."""
        count, z = shifts.shape[1], self._z
        squares = shifts * shifts
        variance = 1 + squares.mean(axis=1)
        third = np.vecdot(squares, shifts) / count + 3 * (shifts @ self._weights)
        fourth = np.vecdot(squares, squares) / count + 6 * (squares @ self._weights)
        skewness = third / variance**1.5
        excess = (fourth + self._kurtosis) / variance**2 - self._kurtosis
        # Most rows' mixtures have nearly the shape of the noise alone, whose quantile is known.
        expandable = self._kurtosis <= _NOISE_KURTOSIS and z <= _FARTHEST_Z
        slack = (2 / max(z, 2)) ** 3 if expandable else 0
        near = (abs(skewness) < slack * _SKEWNESS) & (abs(excess) < slack * _EXCESS_KURTOSIS)
        # For the others this is where the search starts, so a wild correction is held back.
        lean = np.clip(skewness, -0.5, 0.5) * (z**2 - 1) / 6
        reach = self._reach + np.clip(excess, -1, 1) * (z**3 - 3 * z) / 24
        bounds = np.column_stack([lean - reach, lean + reach]) * np.sqrt(variance)[:, None]
        if (far := ~near & np.isfinite(variance)).any():
            bounds[far, 0] = lower_quantile(shifts[far], self._sd, self._tail, bounds[far, 0])
            bounds[far, 1] = -lower_quantile(-shifts[far], self._sd, self._tail, -bounds[far, 1])
        return bounds


def lower_quantile(means: np.ndarray, sd: np.ndarray, tail: float, start: np.ndarray) -> np.ndarray:
    """Solve ``mean(Φ((q - means) / sd)) = tail`` in each row, by Newton's method in a bracket."""
    own = means + ndtri(tail) * sd
    low, high = own.min(axis=1), own.max(axis=1)
    found = np.clip(start, low, high)
    rows = np.arange(len(means))
    for _ in range(_MOST_STEPS):
        at = found[rows]
        scores = (at[:, None] - means[rows]) / sd
        gap = ndtr(scores).mean(axis=1) - tail
        density = np.exp(-0.5 * scores**2) @ (1 / sd) / (len(sd) * np.sqrt(2 * np.pi))
        low, high = np.where(gap < 0, at, low), np.where(gap < 0, high, at)
        with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
            step = at - gap / density
        inside = (low <= step) & (step <= high)
        found[rows] = np.where(inside, step, (low + high) / 2)
        close = inside & (abs(gap) <= _TAIL_TOLERANCE * tail) & (abs(step - at) <= _LAST_STEP)
        going = ~close & (high - low > 1e-9 * (1 + abs(at)))
        if not going.any():
            break
        rows, low, high = rows[going], low[going], high[going]
    return found
