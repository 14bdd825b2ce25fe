"""Agent-based simulation of tâtonnement in linear and quasi-linear Fisher markets."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from market_abm.version import __version__ as __version__

if TYPE_CHECKING:
    from market_abm import theory
    from market_abm.adversary import compare, explore
    from market_abm.agents import Auctioneer, Buyer
    from market_abm.equilibrium import (
        Certificate,
        Equilibria,
        Equilibrium,
        certify,
        equilibria,
        mbb_graph,
        solve,
        spending_graph,
    )
    from market_abm.errors import InputError
    from market_abm.market import Event, Market
    from market_abm.model import MarketModel
    from market_abm.preferences import Preferences
    from market_abm.readers.pipeline import read_market
    from market_abm.rules import JointRule, Scripted, Situation, Tie, TieRule, tie_rule
    from market_abm.run import Run
    from market_abm.scenario.scenario import Scenario, load_scenario
    from market_abm.storage.runs import load_run
    from market_abm.sweeps.running import sweep

__all__ = [
    "Auctioneer",
    "Buyer",
    "Certificate",
    "Equilibria",
    "Equilibrium",
    "Event",
    "InputError",
    "JointRule",
    "Market",
    "MarketModel",
    "Preferences",
    "Run",
    "Scenario",
    "Scripted",
    "Situation",
    "Tie",
    "TieRule",
    "certify",
    "compare",
    "equilibria",
    "explore",
    "load_run",
    "load_scenario",
    "mbb_graph",
    "read_market",
    "solve",
    "spending_graph",
    "sweep",
    "theory",
    "tie_rule",
]

# Names load on first use, so that the command line starts without Mesa, Numba or Matplotlib.
_HOMES = {
    "adversary": ("compare", "explore"),
    "agents": ("Auctioneer", "Buyer"),
    "equilibrium": (
        "Certificate",
        "Equilibria",
        "Equilibrium",
        "certify",
        "equilibria",
        "mbb_graph",
        "solve",
        "spending_graph",
    ),
    "errors": ("InputError",),
    "sweeps.running": ("sweep",),
    "market": ("Event", "Market"),
    "preferences": ("Preferences",),
    "model": ("MarketModel",),
    "readers.pipeline": ("read_market",),
    "rules": ("JointRule", "Scripted", "Situation", "Tie", "TieRule", "tie_rule"),
    "run": ("Run",),
    "scenario.scenario": ("Scenario", "load_scenario"),
    "storage.runs": ("load_run",),
}


def __getattr__(name: str) -> Any:
    if name == "theory":
        return import_module(f"{__name__}.theory")
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
