"""One page of results that works offline. See docs/reports.md.

The HTML template and its interactive Plotly figures belong here. Matplotlib's are in `plot`.
"""

from raylaunch.reports.page import Report, report

__all__ = ["Report", "report"]
