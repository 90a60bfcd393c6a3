"""The remote cache, over Turborepo's protocol."""
