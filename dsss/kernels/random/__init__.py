"""Random effects: their prior as further rows of a likelihood, and the moves on them."""
