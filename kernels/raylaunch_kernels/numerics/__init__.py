"""The decorators that compile, and what knows no geometry: vectors, SIMD and random numbers."""
