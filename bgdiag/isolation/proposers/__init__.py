"""First guesses at the faults that no linearisation can find, such as a stuck part or a reversed gauge."""
