"""Running chains, judging them, and choosing δ."""
