"""Matplotlib figures. They show what the model computed, and compute no economics of their own."""
