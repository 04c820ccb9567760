"""From a file, as people save them, to a table."""

from dsss.reading.table_file import TableFile, read_table

__all__ = ["TableFile", "read_table"]
