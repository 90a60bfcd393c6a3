"""The parts that a build loads only when it uses them. Each plugs in at `choose.py`."""
