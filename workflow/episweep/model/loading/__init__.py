"""From a name or a path, with any overrides, to a checked model."""
