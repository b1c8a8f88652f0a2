"""What a fit reports: peaks, their errors and their flags."""
