"""All that the runtime knows of particular tools, in a file for each. See `facts.py`."""
