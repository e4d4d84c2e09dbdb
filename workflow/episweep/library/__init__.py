"""Serves a Python session: runs whole studies, opens their results, and shows models."""
