"""The searches put together, as the outcomes at parameter points."""
