"""Running the chains: their moves, starts, threads, stopping and diagnostics."""
