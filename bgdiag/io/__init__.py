"""Readers and writers of models, netlists and logs."""
