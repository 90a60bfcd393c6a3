"""Phase 4: `dependsOn` becomes edges."""
