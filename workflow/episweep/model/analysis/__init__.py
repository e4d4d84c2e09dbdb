"""What algebra can tell from a model's rates."""
