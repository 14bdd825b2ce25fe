"""Matplotlib figures. They show what the model computed, and compute no economics of their own."""

from market_abm.figures.loading import load_matplotlib

load_matplotlib()  # before any file here can import it in the plain way
