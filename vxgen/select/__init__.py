"""Which projects and tasks a command line means."""
