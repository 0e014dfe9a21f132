"""What kernels are built from: the SIMD type, vector maths, the generator and the cache."""
