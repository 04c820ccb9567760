"""From a table to the moments that the sampler needs."""
