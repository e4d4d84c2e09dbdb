"""The figures of a grid over two parameters."""
