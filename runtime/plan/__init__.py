"""The plan on disk, and what it and `build.ninja` were made from."""
