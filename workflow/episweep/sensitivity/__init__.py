"""Sensitivity indices from stored outcomes, and elasticities from the stored model."""
