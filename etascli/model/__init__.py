"""What a model is: kernels, backgrounds, magnitudes and parameters."""
