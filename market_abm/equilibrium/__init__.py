"""The market equilibrium: solvers, a certificate that shares no code with them, and graphs of who buys what."""

from market_abm.equilibrium.certificate import Certificate, certify
from market_abm.equilibrium.exact import ExactEquilibrium
from market_abm.equilibrium.graphs import mbb_graph, spending_graph
from market_abm.equilibrium.listing import Equilibria
from market_abm.equilibrium.result import Equilibrium
from market_abm.equilibrium.solver import METHODS, equilibria, equilibria_of, equilibrium_of, solve

__all__ = [
    "METHODS",
    "Certificate",
    "Equilibria",
    "Equilibrium",
    "ExactEquilibrium",
    "certify",
    "equilibria",
    "equilibria_of",
    "equilibrium_of",
    "mbb_graph",
    "solve",
    "spending_graph",
]
