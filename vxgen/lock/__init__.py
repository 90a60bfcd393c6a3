"""`vx-lock.json`: what it would hold now, and how that differs from what it does."""
