"""The experiments of Nan, Gao and Kroer (AAAI 2025), redone, and the paper's claims judged by them."""
