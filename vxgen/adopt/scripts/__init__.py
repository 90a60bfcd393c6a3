"""Package scripts as tasks, where nothing is configured."""
