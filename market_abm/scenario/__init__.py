"""Scenario files: their schema, how they are read and written, and the markets they describe."""
