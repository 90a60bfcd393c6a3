"""Watching what a command reads and writes, through seccomp user notification.

It uses `_socket`, since importing `socket` would cost every observed task as much as starting it.
"""
