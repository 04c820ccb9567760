"""Making a correlation matrix R and the variants' correlations with the response agree.

With u those correlations times √n, a sample's own R gives u ~ N(Rb, R). Rounding gets the least
ridge that makes the two possible. Another panel is taken as independent error in u, of variance s:
u ~ N(Rb, R + sI). That likelihood has the cross products R (R + sI)⁻¹ R and R (R + sI)⁻¹ u. Unlike
a large ridge, it leaves equal columns equal, so one strong effect is not taken for several.
"""

from typing import NamedTuple

import numpy as np

from dsss._util.errors import DSSSError, listing

_ERRORS = np.geomspace(1e-11, 1, 67)  # the values of s that are weighed
_SMALL_ERROR = 1e-3  # what rounded z-scores may need
_LARGEST_ERROR = 0.5
_EVIDENCE = 6.0  # the log likelihood ratio from which s is more than rounding
_SIGNAL, _MOST_SIGNALS = 4.0, 20  # a conditional z-score, and how many such are looked for
_TIED = 0.2  # the share of a variant's variance, left by the signals before it
_FLIPPED = 6.0  # how many s.d. a z-score must be out for its sign to be doubted
_MOST_EXPLAINED = 0.95  # of the response, by all the variants of another panel
_MAIN = 0.5  # the eigenvalue from which a panel has an axis about right
_FEWEST_MAIN = 40
_NAMED = 5


class Reconciled(NamedTuple):
    """The correlations of the variants and then the response, the rows they count for, and why."""

    joint: np.ndarray
    rows: int
    warning: str | None = None


class _Signals(NamedTuple):
    """How many, which are all but tied to earlier ones, and the χ² that they leave on each axis."""

    size: int
    tied: list[int]
    squares: np.ndarray


class _Spectrum:
    """R without its negative eigenvalues, and u along its axes."""

    def __init__(self, matrix: np.ndarray, scores: np.ndarray) -> None:
        values, self.axes = np.linalg.eigh((matrix + matrix.T) / 2)
        self.deficit, self.values = max(-values[0], 0.0), values.clip(0)
        self.negative = self.axes**2 @ -values.clip(max=0)  # by variant
        self.scores, self.along = scores, scores @ self.axes

    def squares(self, error: float | np.ndarray) -> np.ndarray:
        """Return u'(R + sI)⁻¹u."""
        return np.sum(self.along**2 / np.add.outer(error, self.values), axis=-1)

    def log_likelihoods(self) -> np.ndarray:
        """Return that of each s with no effects, but any scale of 1 or more to stand for them."""
        squares, count = self.squares(_ERRORS), len(self.values)
        scales = np.maximum(squares / count, 1)
        spreads = np.log(np.add.outer(_ERRORS, self.values)).sum(axis=1)
        return -0.5 * (spreads + count * np.log(scales) + squares / scales)

    def surprises(self, error: float) -> tuple[np.ndarray, np.ndarray]:
        """Return how far each score is from what the others predict, and the s.d. of that."""
        precisions = self.axes**2 @ (1 / (self.values + error))
        return self.axes @ (self.along / (self.values + error)) / precisions, precisions**-0.5

    def products(self, error: float) -> tuple[np.ndarray, np.ndarray]:
        """Return a root of the variants' cross products, and their products with u."""
        kept = self.values / (self.values + error)
        return self.axes * np.sqrt(self.values * kept), self.axes @ (kept * self.along)

    def signals(self, error: float, scale: float = 1.0) -> _Signals:
        """Select variants forwards, where the noise has this variance."""
        root, cross = self.products(error)
        whole = np.einsum("ji,ji->j", root, root)
        left, factors, found, tied, first = whole, np.empty((0, len(cross))), [], [], cross
        for _ in range(_MOST_SIGNALS):
            squares = cross**2 / np.where(left > 1e-9, left, np.inf)
            if squares[j := int(squares.argmax())] < scale * _SIGNAL**2:
                break
            found.append(j)
            tied += [j] if left[j] < _TIED * whole[j] else []
            factor = (root @ root[j] - factors[:, j] @ factors) / np.sqrt(left[j])
            cross, left = cross - factor * cross[j] / np.sqrt(left[j]), left - factor**2
            factors = np.vstack([factors, factor])
        effects = np.linalg.solve(root[found] @ root[found].T, first[found])
        errors = self.along - self.values * (effects @ self.axes[found])
        return _Signals(len(found), tied, errors**2 / (self.values + error))


def reconcile(
    with_response: np.ndarray, matrix: np.ndarray, rows: int, names: list[str], in_sample: bool
) -> Reconciled:
    """Repair rounding silently and another panel's matrix with a warning, or refuse them."""
    spectrum = _Spectrum(matrix, with_response * np.sqrt(rows))
    small = max(_SMALL_ERROR, 2 * spectrum.deficit) >= _ERRORS
    possible = small & (spectrum.squares(_ERRORS) <= rows * (1 + 1e-9))
    step = _precision(matrix)
    is_rounded = spectrum.deficit <= 3 * np.sqrt(len(matrix)) * step
    heights = spectrum.log_likelihoods()
    error = float(_ERRORS[heights.argmax()])
    if not in_sample:
        _refuse_flips(spectrum, float(np.clip(error, _SMALL_ERROR, 0.05)), names)
    ridge = max(_ERRORS[possible.argmax()], min(step, spectrum.deficit))
    if spectrum.values[0] < error:  # along such an axis, z's own rounding would pass for an effect
        ridge = max(ridge, min(error, _SMALL_ERROR))
    signals = spectrum.signals(ridge)
    agrees = in_sample or (
        heights.max() < heights[small].max() + _EVIDENCE
        # Strong effects would hide the error from that test, but not from what they leave.
        and signals.squares.sum() < 1.5 * len(matrix) + 25
    )
    if is_rounded and possible.any() and agrees:
        products = (spectrum.axes * (spectrum.values + ridge)) @ spectrum.axes.T
        doubt = (
            f"By ld, {_worst(signals.tied, names)} adds a signal to one in strong LD with it. A "
            "panel's error often looks so: trust it only if ld is the sample's own, and then pass "
            "in_sample=True."
        )
        is_doubtful = signals.tied and not in_sample
        return Reconciled(_bordered(products, with_response), rows, doubt if is_doubtful else None)
    error *= max(float(spectrum.squares(error)) / len(matrix), 1)
    error = max(error, spectrum.deficit / 4, _SMALL_ERROR)
    gaps, sd = spectrum.surprises(min(error, _LARGEST_ERROR))
    faults = np.abs(gaps / sd) if is_rounded else spectrum.negative
    worst = _worst(np.argsort(-faults), names)
    fault = (
        f"z and ld disagree, most of all at {worst}"
        if is_rounded
        else f"ld has the eigenvalue {-spectrum.deficit:.2g}, mostly from {worst}"
    )
    if in_sample:
        raise DSSSError(
            f"No sample of {rows:,} rows has these statistics: {fault}. Check n, or leave "
            "in_sample out to have them repaired."
        )
    return _repaired(spectrum, error, rows, names, fault)


def _repaired(
    spectrum: _Spectrum, error: float, rows: int, names: list[str], fault: str
) -> Reconciled:
    # A panel's error times a strong effect acts as more noise, and shows in what signals leave.
    spectrum.values[spectrum.values < error] = 0  # along these axes u tells little but its error
    main, scale = spectrum.values > min(_MAIN, np.sort(spectrum.values)[-_FEWEST_MAIN:][0]), 1.0
    for _ in range(3):  # at too low a scale, that noise passes for signals
        signals = spectrum.signals(error, scale)
        spare = max(main.sum() - signals.size, main.sum() / 2, 1)
        scale = max(scale, float(signals.squares[main].sum() / spare))
    # Two signals that are all but tied are how a panel's error most often looks.
    tied: list[int] = []
    while error <= _LARGEST_ERROR and (tied := spectrum.signals(error, scale).tied):
        error *= 2
    if error > _LARGEST_ERROR:
        cause = f", and no repair explains {_worst(tied, names)}" if tied else ""
        raise DSSSError(
            f"{fault}{cause}. Check that both list the variants in one order and count the same "
            "allele, and that ld holds r, not r². Or use a panel that is nearer to the sample."
        )
    counted = max(round(rows / scale), min(rows, 3))
    fewer = f", and the {rows:,} rows count as {counted:,}" if counted < rows else ""
    warning = (
        f"{fault}, so ld seems not to be the sample's own. It was repaired: each z-score is "
        f"allowed an error of s.d. {np.sqrt(error):.2g}{fewer}. Variants in strong LD are then "
        "harder to tell apart, and a weaker signal beside a strong one may be lost or false. Use "
        "the sample's own correlations if you can; if these are, pass in_sample=True."
    )
    return Reconciled(_joint(spectrum, error, rows), counted, warning)


def _refuse_flips(spectrum: _Spectrum, error: float, names: list[str]) -> None:
    """Refuse scores that are far from what the others predict, and near it with the other sign."""
    (gaps, sd), scores = spectrum.surprises(error), spectrum.scores
    flipped = (np.abs(gaps) > _FLIPPED * sd) & (np.abs(2 * scores - gaps) < np.abs(gaps) / 4)
    if (flipped := flipped & (np.abs(scores) > 2)).any():
        order = np.argsort(-np.abs(gaps / sd))
        raise DSSSError(
            f"z and ld disagree: the other variants predict the opposite sign for "
            f"{_worst(order[flipped[order]], names)}. Check that both count the same allele, and "
            "that ld holds r, not r²; or leave such variants out. If ld is the sample's own, "
            "pass in_sample=True."
        )


def _joint(spectrum: _Spectrum, error: float, rows: int) -> np.ndarray:
    root, cross = spectrum.products(error)
    cross, products = cross / np.sqrt(rows), root @ root.T
    explained = spectrum.along**2 @ ((spectrum.values > 0) / (spectrum.values + error)) / rows
    if explained > _MOST_EXPLAINED:  # the least multiple of rr' that leaves the noise a variance
        products += (1 / _MOST_EXPLAINED - 1 / explained) * np.outer(cross, cross)
    return _bordered(products, cross)


def _bordered(products: np.ndarray, cross: np.ndarray) -> np.ndarray:
    return np.block([[products, cross[:, None]], [cross, 1.0]])


def _precision(matrix: np.ndarray) -> float:
    """Return the step of the entries' rounding, or about that of half precision if it is finer."""
    steps = (step for step in (1e-2, 1e-3) if np.allclose(matrix, (matrix / step).round() * step))
    return next(steps, 3e-4)


def _worst(order: np.ndarray | list[int], names: list[str]) -> str:
    return listing([names[j] for j in order[:_NAMED]])
