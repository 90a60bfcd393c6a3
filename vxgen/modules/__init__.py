"""Source modules: pinned trees under `modules/` that no package manager handles."""
