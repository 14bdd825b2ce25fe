"""Stage 4: from values as they lie in the file to the parts of a market."""
