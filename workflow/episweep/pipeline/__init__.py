"""Prepares a run for Snakemake: declares the stages, and gives each its digest and its folder."""
