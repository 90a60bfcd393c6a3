"""Nx's project graph, as projects and tasks."""

CARRIER = "@"  # begins the name of a placeholder that holds a named input
