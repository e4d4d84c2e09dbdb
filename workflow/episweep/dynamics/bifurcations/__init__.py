"""The atlas of a grid: where its equilibria and cycles appear, or change their stability."""
