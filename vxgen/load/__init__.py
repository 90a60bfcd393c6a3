"""Phase 2: config files become plain data, by evaluation or parsing."""
