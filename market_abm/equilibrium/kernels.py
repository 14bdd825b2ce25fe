"""The moves on a forest, compiled. Only large markets import this module, and with it Numba.

Where compiling is switched off, these are the plain functions, which work on arrays too.
"""

from numba.extending import register_jitable

from market_abm.equilibrium import forest
from market_abm.jit import compiled

for _helper in forest.HELPERS:
    register_jitable(error_model="numpy")(_helper)

add_edges = compiled(forest.add_edges)
rebalance = compiled(forest.rebalance)
