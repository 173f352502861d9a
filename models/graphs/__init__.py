"""Running a PyTensor graph as arrays, in floats or in logarithms."""
