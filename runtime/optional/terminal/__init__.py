"""What a user sees of a task while it runs, and types into it."""
