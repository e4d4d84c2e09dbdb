"""The times at which rates switch or pulse, which no step may pass over."""
