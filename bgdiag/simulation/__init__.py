"""Running a network: SciPy as the reference, and the compiled kernel."""
