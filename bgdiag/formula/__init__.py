"""Formulas: text to SymPy trees, and their dimensions."""
