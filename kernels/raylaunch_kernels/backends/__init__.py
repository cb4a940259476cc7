"""Running a pass of the transport over many indices: threaded CPU loops, and CUDA kernels."""
