"""`turbo.json`, as projects and tasks."""
