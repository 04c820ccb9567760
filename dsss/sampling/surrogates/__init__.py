"""Sampling the families whose likelihood is not normal, through a normal surrogate for it."""
