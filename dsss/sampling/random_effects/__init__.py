"""Sampling a model with random effects, which move along with the coefficients."""
