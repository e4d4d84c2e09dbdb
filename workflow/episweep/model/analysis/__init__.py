"""Finds what algebra can tell from a model's rates, without integrating them."""
