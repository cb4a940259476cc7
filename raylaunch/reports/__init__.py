"""One page of results that works offline. See docs/how-to/view-results.md."""

from raylaunch.reports.page import Report, report

__all__ = ["Report", "report"]
