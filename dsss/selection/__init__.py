"""Choosing one model, from the posteriors and the losses that inference gives."""
