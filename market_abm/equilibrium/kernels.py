"""The solver's loops, compiled. Only large markets import this module."""

from market_abm.equilibrium import forest
from market_abm.jit import compiled

add_edges = compiled(forest.add_edges)
rebalance = compiled(forest.rebalance)
