"""The experiments of Nan, Gao and Kroer (AAAI 2025), redone, and the paper's claims judged by them."""

import market_abm.figures  # noqa: F401 (it loads Matplotlib, whatever the user's settings)
