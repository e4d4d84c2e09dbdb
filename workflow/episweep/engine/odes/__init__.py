"""What NumPy calls in order to integrate: equations, their runs, and the kernels for them."""
