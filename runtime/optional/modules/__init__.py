"""The task that syncs a source module."""
