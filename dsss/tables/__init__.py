"""Checked columns from the tables of pandas and other libraries."""
