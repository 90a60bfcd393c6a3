"""Tasks that stay up: `exec.persistent`."""
