"""One reader for each family of file formats.

A new format gets a file here, and an entry in `kinds.py` that tells which files are its own.
"""
