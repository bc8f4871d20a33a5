"""What the sensors of a rig will be able to tell, before there is a log."""
