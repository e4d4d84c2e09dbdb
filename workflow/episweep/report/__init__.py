"""Figures, findings and the page. They integrate typical trajectories again from the stored model.
"""
