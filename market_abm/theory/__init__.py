"""The results of Nan, Gao and Kroer, "On the Convergence of Tâtonnement for Linear Fisher Markets" (AAAI 2025).

`our_price_lower_bounds`, `price_band` and `step_size_within` are ours instead, and have not been peer-reviewed.
Buyers and goods that sit out are left out of every formula, and get 0 in every vector.
"""

from market_abm.theory.accuracy import (
    ApproximateEquilibrium,
    approximate_equilibrium,
    corollary_iterations,
    corollary_step_size,
    last_iterate_gap_bound,
    last_iterate_steps,
)
from market_abm.theory.band.guarantee import Guarantee
from market_abm.theory.band.long_run import price_band, step_size_within
from market_abm.theory.bounds import (
    Envelope,
    convergence_envelope,
    dual_objective,
    excess_demand_bound,
    growth_modulus,
    price_lower_bounds,
    price_upper_bounds,
    reference_prices,
    safe_step_size,
    step_limit,
)
from market_abm.theory.falls import PriceFall, our_price_lower_bounds
from market_abm.theory.observed import Observed
from market_abm.theory.verdicts import Bound, Hypothesis, Verdicts

__all__ = [
    "ApproximateEquilibrium",
    "Bound",
    "Envelope",
    "Guarantee",
    "Hypothesis",
    "Observed",
    "PriceFall",
    "Verdicts",
    "approximate_equilibrium",
    "convergence_envelope",
    "corollary_iterations",
    "corollary_step_size",
    "dual_objective",
    "excess_demand_bound",
    "growth_modulus",
    "last_iterate_gap_bound",
    "last_iterate_steps",
    "our_price_lower_bounds",
    "price_band",
    "price_lower_bounds",
    "price_upper_bounds",
    "reference_prices",
    "safe_step_size",
    "step_limit",
    "step_size_within",
]
