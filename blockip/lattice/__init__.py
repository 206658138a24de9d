"""Integer kernels, Graver bases, circuits and norm bounds."""
