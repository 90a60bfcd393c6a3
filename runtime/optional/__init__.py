"""The parts that a build loads only when it uses them. `choose.py` picks most."""
