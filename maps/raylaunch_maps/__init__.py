"""Map files to surfaces, and surfaces to a cube grid. Nothing here knows about radio.

Data passes through `readers`, then `fitting` for scans, then `shapes`, and ends in `grid`.
`assembly` directs those stages, and `basics` holds what they share.
"""
