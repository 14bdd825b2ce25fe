"""The price band that no tie-breaking can leave. It is ours, and docs/price-band.md proves it in the same symbols."""
