"""What the families share whose response is the linear predictor plus noise."""

import numpy as np

from dsss.families.base import Family, NamedDraws


class WithNoise(Family):
    """The noise's variance, or its squared scale, is the one other parameter and the loss."""

    has_noise = True
    parameter_names = ("noise_variance",)

    def public_draws(self, draws: NamedDraws, unit: float) -> dict[str, np.ndarray]:
        """Return `sigma2`."""
        return {"sigma2": self.spread_draws(draws, unit) ** 2}

    def spread_draws(self, draws: NamedDraws, unit: float) -> np.ndarray:
        """Return the noise's scale."""
        return np.sqrt(draws["noise_variance"]) * unit

    def latent_variance(self, draws: NamedDraws, mean: float) -> np.ndarray:
        """Return the noise variance, or its squared scale."""
        return draws["noise_variance"]

    def loss_unit(self, unit: float) -> float:
        """Return the square of the response's unit."""
        return unit**2

    def held_out_loss(self, y: np.ndarray, linear: np.ndarray, weights: np.ndarray) -> float:
        """Return the mean squared error."""
        return float(np.average((y - linear) ** 2, weights=weights))

    def typical_noise(self, draws: NamedDraws) -> float:
        """Return the root of the mean variance."""
        return float(np.sqrt(draws["noise_variance"].mean()))

    def relative_scales(self, draws: NamedDraws) -> np.ndarray:
        """Return each draw's scale over `typical_noise`."""
        return np.sqrt(draws["noise_variance"]) / self.typical_noise(draws)
