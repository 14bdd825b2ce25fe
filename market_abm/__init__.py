"""Agent-based simulation of tâtonnement in Fisher markets and exchange economies."""

from __future__ import annotations

import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

from market_abm.moved import OldPaths
from market_abm.version import __version__ as __version__

sys.meta_path.append(OldPaths())

# Names load on first use, so that the command line starts without Mesa, Numba or Matplotlib.
_EXPORTS = {
    "adversary": "compare explore",
    "agents": "Auctioneer Buyer agent_kind",
    "equilibrium": "Certificate Equilibria Equilibrium certify equilibria mbb_graph solve spending_graph",
    "errors": "InputError",
    "market": "Event Market",
    "model": "MarketModel",
    "preferences": "Preferences",
    "readers.pipeline": "read_market",
    "rules": "JointRule Scripted Situation Tie TieRule tie_rule",
    "run": "Run",
    "scenario.scenario": "Scenario load_scenario",
    "storage.runs": "load_run",
    "sweeps.running": "sweep",
}
_HOMES = {name: module for module, names in _EXPORTS.items() for name in names.split()}

if TYPE_CHECKING:  # "as" tells type checkers that a name is public, since they cannot work out `__all__`
    from market_abm import theory as theory
    from market_abm.adversary import compare as compare
    from market_abm.adversary import explore as explore
    from market_abm.agents import Auctioneer as Auctioneer
    from market_abm.agents import Buyer as Buyer
    from market_abm.agents import agent_kind as agent_kind
    from market_abm.equilibrium import Certificate as Certificate
    from market_abm.equilibrium import Equilibria as Equilibria
    from market_abm.equilibrium import Equilibrium as Equilibrium
    from market_abm.equilibrium import certify as certify
    from market_abm.equilibrium import equilibria as equilibria
    from market_abm.equilibrium import mbb_graph as mbb_graph
    from market_abm.equilibrium import solve as solve
    from market_abm.equilibrium import spending_graph as spending_graph
    from market_abm.errors import InputError as InputError
    from market_abm.market import Event as Event
    from market_abm.market import Market as Market
    from market_abm.model import MarketModel as MarketModel
    from market_abm.preferences import Preferences as Preferences
    from market_abm.readers.pipeline import read_market as read_market
    from market_abm.rules import JointRule as JointRule
    from market_abm.rules import Scripted as Scripted
    from market_abm.rules import Situation as Situation
    from market_abm.rules import Tie as Tie
    from market_abm.rules import TieRule as TieRule
    from market_abm.rules import tie_rule as tie_rule
    from market_abm.run import Run as Run
    from market_abm.scenario.scenario import Scenario as Scenario
    from market_abm.scenario.scenario import load_scenario as load_scenario
    from market_abm.storage.runs import load_run as load_run
    from market_abm.sweeps.running import sweep as sweep
else:
    __all__ = sorted([*_HOMES, "theory"])


def __getattr__(name: str) -> Any:
    if name == "theory":
        return import_module(f"{__name__}.theory")
    if name in _HOMES:
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*_HOMES, "theory", "__version__"]
