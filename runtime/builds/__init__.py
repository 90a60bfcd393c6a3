"""One build: its options, the folder that its processes share, and the history."""
