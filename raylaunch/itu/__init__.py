"""Closed forms from the ITU-R Recommendations, in the units that those use."""
