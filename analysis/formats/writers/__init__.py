"""One writer for each file format, and what the writers share."""
