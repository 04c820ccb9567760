"""Each row's own terms, which random effects read, against the likelihood of all the rows."""

import numpy as np
import pytest

from dsss.families.registry import FAMILIES

GENERATOR = np.random.default_rng(4)
RESPONSES = {
    "gaussian": GENERATOR.standard_normal(37),
    "student": GENERATOR.standard_t(3, 37),
    "binomial": GENERATOR.integers(0, 4, 37) / 3,
    "poisson": GENERATOR.poisson(3, 37) * 1.0,
    "negative_binomial": GENERATOR.poisson(3, 37) * 1.0,
}


@pytest.mark.parametrize("name", RESPONSES)
def test_a_rows_term_changes_as_the_whole_likelihood_does(name):
    generator = np.random.default_rng(1)
    family = FAMILIES[name]().as_rows(1.0)
    kernel = family.kernel(RESPONSES[name], generator.uniform(0.5, 3, 37))
    parameters = family.start_parameters() + 0.3
    eta, other = 2 * generator.standard_normal((2, 37))
    one_moved = np.where(np.eye(37, dtype=bool), other, eta)
    every = np.tile(parameters, (37, 1))
    changes = kernel.values(one_moved, every) - kernel.values(eta[None], every)
    here, there = kernel.by_row(eta, parameters), kernel.by_row(other, parameters)
    np.testing.assert_allclose(there[0] - here[0], changes, atol=1e-9)
    np.testing.assert_allclose(here[1:], kernel.mean_derivatives(eta[None], parameters[None]))
