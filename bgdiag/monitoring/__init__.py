"""Diagnosis of a stream: a window of recent rows, a memory of the older ones, and the faults told so far."""
