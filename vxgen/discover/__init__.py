"""Phase 1: the workspace root, its packages, and the links between them."""
