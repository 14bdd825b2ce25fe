"""Set work: a variant of a market for each student, to be worked by hand, and the key for the teacher."""
