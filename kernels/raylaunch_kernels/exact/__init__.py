"""Single paths, solved exactly: the compiled stages of `raylaunch.pathfinding`.

The image method, Fermat's principle at edges and the field along one route belong here. They run on
the CPU only, with the shared physics in float64.
"""
