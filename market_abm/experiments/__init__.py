"""Sweeps over a scenario's keys, and the paper's experiments made of them."""
