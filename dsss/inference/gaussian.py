"""The route for a Gaussian likelihood, where some answers need no chains."""

from functools import partial

from dsss.evidence.ties import settle_ties
from dsss.inference.base import Inference, Loss, Model
from dsss.inference.quadrature import mean_noise_variance
from dsss.sampling import threads
from dsss.sampling.sample import Sample


class GaussianInference(Inference):
    """The chains read the problem's own cross products."""

    sample = staticmethod(threads.sample)

    def posteriors(self) -> dict[float, Sample]:
        """Also rank by their marginal likelihoods the models whose visits tie for first place."""
        stream = partial(self.options.stream, "evidence")
        return {
            delta: settle_ties(found, self.all_models(delta), partial(stream, delta))
            for delta, found in super().posteriors().items()
        }

    def loss(self, model: Model) -> Loss:
        """Return the mean noise variance, by quadrature."""
        data = self.problem.likelihood.subset(self.problem.blocks.coordinates(model))
        return Loss(mean_noise_variance(data, self._densities[0.0]))
