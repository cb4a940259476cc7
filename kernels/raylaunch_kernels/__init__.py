"""Compiled ray physics over flat arrays, written once for the CPU and for CUDA.

Everything here works in float32 about a local origin, and knows no files, CRS or datasets.
"""
