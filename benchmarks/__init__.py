"""Measurements of speed, memory and error bars. Run them with ``make bench``."""
