"""Where orbits end: equilibria, limit cycles and chaos."""
