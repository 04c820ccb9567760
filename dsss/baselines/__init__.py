"""The rivals of `dsss.compare`: one method a file, each a function ``select(task)``."""
