"""The likelihood's sums over rows, and the kernels that hold them."""
