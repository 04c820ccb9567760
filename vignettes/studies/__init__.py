"""What the two simulation studies share: repetitions, their cache, and the tables."""
