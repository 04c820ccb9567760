"""The priors: spike and slab, the spike's variance, and the prior on models."""
