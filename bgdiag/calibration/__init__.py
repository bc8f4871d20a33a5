"""Learning from healthy logs: the values, what the model lacks, and how far the rig still strays from it."""
