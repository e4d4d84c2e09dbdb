"""Figures, findings and the page. Typical trajectories are integrated again from the model."""
