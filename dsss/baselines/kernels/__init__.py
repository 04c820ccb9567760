"""The rivals' compiled loops."""
