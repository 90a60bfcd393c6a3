"""The steps of `story.py`, the same for every kind of task."""
