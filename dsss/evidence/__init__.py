"""Marginal likelihoods of single models, and what they settle."""
