"""Putting sources of several kinds together into one city, cropping it, and generated cities."""
