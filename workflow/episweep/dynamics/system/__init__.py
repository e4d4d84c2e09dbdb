"""A model as compiled equations at many parameter points."""
