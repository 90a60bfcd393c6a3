"""Runs that find earlier outputs or a tool's cache, and so may skip sources that they need."""
