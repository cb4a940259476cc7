"""What a run is given: the `City` with its materials and media, transmitters and settings.

Loading, saving and exporting a map belong here. Readers of map files are in `raylaunch_maps`.
"""
