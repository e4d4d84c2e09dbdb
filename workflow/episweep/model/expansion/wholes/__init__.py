"""What an expression that differs by group comes to for the whole population."""
