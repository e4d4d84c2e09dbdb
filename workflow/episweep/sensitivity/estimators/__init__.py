"""Each method's indices, with their intervals."""
