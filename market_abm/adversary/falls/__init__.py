"""The deepest fall: how far below its reference price a price can be driven."""
