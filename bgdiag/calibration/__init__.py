"""Learning from healthy logs: the parameters, and how far the rig strays from its model."""
