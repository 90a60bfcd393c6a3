"""What is known of the workspace, its tasks and this build, and where it is kept."""
