"""Puts what the files of a model hold into its document, so that the document stands alone."""
