"""Trajectories over a finite time."""
