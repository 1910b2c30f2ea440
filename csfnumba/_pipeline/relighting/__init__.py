"""Telling cast shadows from the rest of the shading, and how much light they take."""
