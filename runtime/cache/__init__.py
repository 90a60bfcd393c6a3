"""The cache: one archive per key."""
