"""Stage 3: which cells of a table are buyers, goods and values."""
