"""Folders of results: written whole or not at all, and never over anyone else's files."""
