"""Helpers that several layers share. They import nothing else of ccviz."""
