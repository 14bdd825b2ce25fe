"""Stage 2: the table among the rows, without its titles and notes, and what its columns hold."""
