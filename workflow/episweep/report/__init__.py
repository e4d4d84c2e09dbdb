"""Draws a study's figures, words its findings and writes the page, all from its stored files."""
