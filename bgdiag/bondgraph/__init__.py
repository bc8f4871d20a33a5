"""Bond graphs: elements as data, causality, and lowering to a network."""
