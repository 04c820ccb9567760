"""Random draws and normal probabilities."""
