"""Every public result type. Their fields are the keys of the JSON."""
