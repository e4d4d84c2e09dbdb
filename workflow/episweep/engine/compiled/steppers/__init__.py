"""The methods that take one step. `base.py` has their contract, and `chosen.py` picks three."""
