"""Giving each chain its own missing cells, with the regressions and the formula behind them."""
