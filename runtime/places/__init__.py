"""Where a command runs: the interface, and running it here."""
