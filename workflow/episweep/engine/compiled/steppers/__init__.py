"""The explicit and the stiff method, and the choice of their steps."""
