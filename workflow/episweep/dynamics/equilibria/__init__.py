"""Endemic equilibria and their stability."""
