"""The compiled loop for all but the paper's model: every built-in utility, exchange, and every price dynamics."""
