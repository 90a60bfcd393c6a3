"""What a task's command is on this machine: its shell line and its variables."""
