"""The report of a sample: one self-contained HTML page."""
