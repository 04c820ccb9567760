"""Sampling the families whose likelihood is not normal, through a normal stand-in for it."""
