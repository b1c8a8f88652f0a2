"""What all of the daemon stands on: times, threads, validation and the columns of conditions."""
