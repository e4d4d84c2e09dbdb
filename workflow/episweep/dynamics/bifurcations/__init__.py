"""Where the equilibria change along the lines of a grid."""
