"""The built-in rules that break a coalition's ties together, and the searches behind them."""
