"""Diagrams of a model: what to draw (`sketch`), from which graph (`bonds`, `networks`), and how (`dot`, `diagram`)."""
