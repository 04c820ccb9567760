"""Bayesian variable selection for effects that are big enough to matter."""

from dsss.errors import DSSSError, DSSSWarning

__all__ = ["DSSSError", "DSSSWarning"]
