"""The fast kernel: laws as machine code, run by one solver and filter that is compiled once for all models."""
