"""Time to an event: baseline hazards, survival curves, concordance, and checks of the model."""
