"""What every stage of map building uses: surfaces, polygons, the CRS, limits and errors."""
