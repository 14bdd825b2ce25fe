"""Users' own tables of valuations, in the formats and spellings that people really save.

`pipeline.py` takes a file through four stages, each a package: `formats` (bytes to rows of cells), `table` (the table
among those rows, and its header), `layout` (which cells are names and which are values) and `market` (budgets,
supplies and one value for each buyer and good). The files beside it hold what the stages share.
"""
