"""The stages of `paths`: rays find candidates, kernels solve them, and the best are kept."""
