"""Logic circuits: gates, and lowering to a network."""
