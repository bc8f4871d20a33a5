"""Diagnosis of rigs, whose values are continuous and noisy."""
