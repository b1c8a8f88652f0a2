"""What all of the daemon stands on: times, threads, validation, columns of conditions, and overwriting."""
