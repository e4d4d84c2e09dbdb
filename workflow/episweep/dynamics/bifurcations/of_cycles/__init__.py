"""Branches of cycles, and where they fold, double, become tori or die on a saddle."""
