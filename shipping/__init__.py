"""Builds the wheel and the npm packages. `scripts/package` runs it."""
