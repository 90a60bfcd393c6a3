"""The full-screen view. It is a process of its own, so that no fault in it can harm a build."""
