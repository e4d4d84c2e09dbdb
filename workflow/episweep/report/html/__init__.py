"""The page, results/index.html."""
