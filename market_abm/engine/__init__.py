"""Playing many rounds, by the agents or in the compiled loop. Importing `engine.driver` does not load Numba."""
