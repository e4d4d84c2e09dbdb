"""Words a study's findings from its stored files, and typesets a model's description."""
