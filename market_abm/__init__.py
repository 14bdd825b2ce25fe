"""Agent-based simulation of tâtonnement in linear and quasi-linear Fisher markets."""

__version__ = "1.0.0"
