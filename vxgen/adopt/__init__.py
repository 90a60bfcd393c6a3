"""Other tools' configs, translated into ours. Start at each `translation.py`."""
