"""What all moves share: the state of a chain, its linear algebra, and its tally."""
