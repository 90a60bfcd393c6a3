"""What a task owns, and so may clear, restore and save."""
