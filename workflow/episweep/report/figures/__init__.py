"""A study's figures, drawn by Matplotlib."""
