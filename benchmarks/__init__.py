"""Speed and memory goals, each a ratio or a size measured within one run. `make bench` runs them all."""
