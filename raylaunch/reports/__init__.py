"""One page of results that works offline. See docs/reference/report.md."""

from raylaunch.reports.page import Report, report

__all__ = ["Report", "report"]
