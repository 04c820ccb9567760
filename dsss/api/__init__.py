"""The whole flow of a fit, and what it returns."""

from dsss.api.fitting import fit, fit_arrays, fit_moments, fit_zscores, load

__all__ = ["fit", "fit_arrays", "fit_moments", "fit_zscores", "load"]
