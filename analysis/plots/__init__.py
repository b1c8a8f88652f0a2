"""Figures for papers and notebooks, drawn without a display."""
