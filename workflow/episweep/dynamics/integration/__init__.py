"""What is measured by running a model from time 0: its states, outputs and outbreak."""
