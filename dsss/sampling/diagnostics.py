"""Split R-hat and effective sample size, as in Gelman et al., Bayesian Data Analysis (2013).

Arrays are indexed by chain, then draw or batch, then quantity.
"""

import numpy as np

# A difference of fewer standard errors than this may be Monte Carlo noise.
NOISE_MARGIN = 3.0


def split(values: np.ndarray) -> np.ndarray:
    """Make two chains of each, leaving out a middle draw."""
    half = values.shape[1] // 2
    return np.concatenate([values[:, :half], values[:, -half:]])


def rhat(means: np.ndarray, variances: np.ndarray, length: int) -> np.ndarray:
    """Return R-hat from each chain's mean and variance (divided by `length`).

    It is 1 for a quantity that never varies, and infinite for one that varies only between chains.
    """
    within = variances.mean(axis=0) * length / (length - 1)
    between = means.var(axis=0, ddof=1)
    ratio = np.divide(between, within, out=np.where(between > 0, np.inf, 0), where=within > 0)
    return np.where(between + within > 0, np.sqrt((length - 1) / length + ratio), 1)


def effective_size(values: np.ndarray) -> np.ndarray:
    """Return the effective sample size for the mean, by Geyer's initial monotone sequence."""
    halves = split(values)
    chains, length, quantities = halves.shape
    means = halves.mean(axis=1)
    spectrum = np.fft.rfft(halves - means[:, None], 2 * length, axis=1)
    power = (spectrum.real**2 + spectrum.imag**2).mean(axis=0)
    covariance = np.fft.irfft(power, axis=0)[:length] / length
    pooled = covariance[0] + means.var(axis=0, ddof=1)
    lost = covariance[0] * length / (length - 1) - covariance
    correlation = 1 - np.divide(lost, pooled, out=np.ones_like(lost), where=pooled > 0)
    correlation[0] = 1

    last = max((length - 3) // 2, 0)
    even = correlation[0 : 2 * last + 1 : 2]
    pairs = even[:last] + correlation[1 : 2 * last : 2]
    positive = np.logical_and.accumulate(pairs > 0)
    following = even[positive.sum(axis=0), np.arange(quantities)]
    time = 2 * (np.minimum.accumulate(pairs) * positive).sum(axis=0) - 1 + np.maximum(following, 0)
    return chains * length / np.maximum(time, 1 / np.log10(chains * length))


def mean_error(batch_means: np.ndarray) -> np.ndarray:
    """Return the standard error of the mean of batch means, which may still be correlated."""
    count = batch_means.shape[0] * batch_means.shape[1]
    variance = batch_means.var(axis=(0, 1), ddof=1)
    # Batches are long enough that a size above their number is only noise.
    return np.sqrt(variance / np.minimum(effective_size(batch_means), count))
