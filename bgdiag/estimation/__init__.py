"""The one likelihood under diagnosis, calibration, monitoring and the design check, and its optimiser."""
