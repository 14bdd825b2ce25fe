"""Stage 1: from bytes to rows of cells. A format that stores a matrix gives a `Draft`, and so skips two stages."""
