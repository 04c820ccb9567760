"""From a design and a table to rows or moments: in memory, in chunks, or on Dask."""
