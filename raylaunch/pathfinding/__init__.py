"""The stages of `paths`: rays find candidates, kernels solve them, and the best are kept.

Choosing which paths to try belongs here; start at `search.py`. The geometry and the field of a
single path are in `raylaunch_kernels.exact`.
"""
