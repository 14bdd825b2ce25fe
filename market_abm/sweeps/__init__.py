"""Sweeps: a grid of runs over a scenario's keys."""
