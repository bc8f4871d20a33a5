"""Wear: what changes from log to log, and when it will reach its limit."""
