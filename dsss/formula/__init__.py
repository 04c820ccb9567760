"""From a formula's text and a table to a design. The only user of patsy."""
