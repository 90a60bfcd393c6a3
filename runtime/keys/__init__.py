"""A task's key: its parts, how they are found, and how it differs from the last."""
