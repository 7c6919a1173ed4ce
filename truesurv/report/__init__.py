"""Figures, terminal summaries and the HTML report. Internal."""
