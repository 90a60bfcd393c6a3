"""Bringing a task up to date: reuse it, restore it, or run it and save it."""
