"""What is said in sentences: a study's findings and a model's description."""
