"""Confining a command to what its task declares, with bubblewrap."""
