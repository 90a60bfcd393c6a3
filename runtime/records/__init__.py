"""What each task last did in this checkout, and which files are its own."""
