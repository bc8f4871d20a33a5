"""Causal networks: one-output components, each owned by a part."""
