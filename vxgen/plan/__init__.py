"""Phase 5: the graph becomes what the runtime reads."""
