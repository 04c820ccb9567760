"""The parts of a summary, one a file. `dsss.report.summary` puts them in order."""
