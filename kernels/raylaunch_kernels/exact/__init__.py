"""Single paths, solved exactly. This runs on the CPU, with the shared physics in float64."""
