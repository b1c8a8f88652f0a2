"""What all of the daemon stands on: times, threads and validation."""
