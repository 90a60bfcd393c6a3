"""Phase 3: plain data becomes typed configs, or errors with a file and a key path."""
