"""Tables whose gaps are to be filled: their variables, their missing cells, and the checks."""
