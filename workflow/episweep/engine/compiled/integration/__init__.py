"""The integrator: its adaptive loop, the control of its steps, and what it notes on the way."""
