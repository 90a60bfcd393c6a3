"""What a task depends on, and so whether it must run and whether its result is trusted."""
