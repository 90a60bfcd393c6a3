"""What package scripts need beyond other tasks."""
