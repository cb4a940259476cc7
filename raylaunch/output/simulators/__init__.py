"""Paths as the files that other simulators read. See docs/reference/exports.md."""
