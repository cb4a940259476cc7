"""Closed forms from the ITU-R Recommendations, in the units that those use.

Gases, rain and building entry loss are here. A formula belongs here if it needs no map.
"""
