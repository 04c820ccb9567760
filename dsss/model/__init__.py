"""The problem to sample: scaling, blocks, priors and families."""
