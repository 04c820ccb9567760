"""The route for a linear model with missing cells, whose chains each rewrite their likelihood."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dsss.inference.base import Inference
from dsss.kernels.target import Target
from dsss.sampling import threads
from dsss.sampling.run import Effort
from dsss.sampling.sample import Sample


class ImputedInference(Inference):
    """The problem's likelihood is that of one filled table, and only guides starts and searches."""

    def sample(
        self,
        targets: Sequence[Target],
        seeds: Sequence[np.random.SeedSequence],
        effort: Effort,
        label: str = "Sampling",
    ) -> list[Sample]:
        """Sample each target, and take the unpenalised coordinates to the data's units."""
        root = self.problem.conditional.root * self.problem.response_scale
        samples = []
        for found in threads.sample(targets, seeds, effort, label):
            drawn = found.draws.parameters
            drawn = drawn | {"unpenalised": drawn["unpenalised"] @ root.T}
            samples.append(replace(found, draws=replace(found.draws, parameters=drawn)))
        return samples
