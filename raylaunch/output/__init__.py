"""Results as files: the formats, the names and contents of an output folder, and summaries.

A new file format belongs here. Figures are drawn in `plot`, and the HTML page in `reports`.
"""
