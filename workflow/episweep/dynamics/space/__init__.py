"""Where the long run is sought: conserved totals, faces, and the phase space that holds both."""
