"""Caching on what a command was seen to read and write.

`inputs`, `outputs` and `monitor` plug into the core. `observer/` follows a command, `traces/` makes
and checks traces of what it saw, and `warm/` accounts for what earlier runs left.
"""
