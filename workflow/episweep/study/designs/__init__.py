"""From `design` and `vary` to parameter points: any rows of any design, on demand."""
