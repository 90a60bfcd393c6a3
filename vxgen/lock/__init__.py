"""`vx-lock.json`: writing it, loading configs from it, and auditing it."""
