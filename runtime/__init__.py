"""All that runs under Ninja. Every edge pays for its imports, so they are few and late."""
