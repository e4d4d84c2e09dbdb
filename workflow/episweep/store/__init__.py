"""Lays out the files of results, and writes, gathers and reads them. It computes no outcome."""
