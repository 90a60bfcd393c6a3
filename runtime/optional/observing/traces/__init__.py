"""Traces: what a task was seen to read, and whether that is still so. Any machine can check one."""
