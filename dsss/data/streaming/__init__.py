"""A design and its moments from rows that are seen one chunk at a time."""
