"""Lets `cli/describe.py` import `describe` from here. Its home is `description/blocks.py`."""

from episweep.description.blocks import describe

__all__ = ["describe"]
