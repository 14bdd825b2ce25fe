"""The compiled loop for the paper's model: linear and quasi-linear Fisher markets under a plain price rule."""
