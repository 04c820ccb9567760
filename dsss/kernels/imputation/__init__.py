"""Missing cells as unknowns of a chain: their own model, and their way through the formula."""
