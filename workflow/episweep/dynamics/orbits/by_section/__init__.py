"""Orbits under constant rates, which are looked at where they cross a Poincaré section."""
