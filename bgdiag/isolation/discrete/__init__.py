"""Diagnosis of a discrete network: Roos's rules first, then exact simulation where the values are finite."""
