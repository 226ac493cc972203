"""Makes the benchmark data sets and their ground truth, with NumPy alone."""
