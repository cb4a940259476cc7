"""What is done between the passes of the transport: teaching the guide, and judging the cells.

A pass over rays' credits, zones or cells that traces nothing belongs here.
"""
