"""The compiled loop, and the record that both it and the agents write. Only `engine.compiled` imports Numba."""
