"""The five papers behind the built-in models: their numbers and figures, computed again."""
