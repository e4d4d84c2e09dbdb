"""Runs a job: in its own process, or forked from a server that has the libraries loaded."""
