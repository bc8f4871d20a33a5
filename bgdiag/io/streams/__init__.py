"""Logs that are still being written: bytes (`sources`), lines (`lines`), tables (`tables`), and rows (`samples`)."""
