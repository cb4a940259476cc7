"""One page of results that works offline.

The HTML template and its interactive Plotly figures belong here. Matplotlib's are in `plot`.
See docs/reference/report.md.
"""

from raylaunch.reports.page import Report, report

__all__ = ["Report", "report"]
