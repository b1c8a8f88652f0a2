"""The instrument and its laser, and the threads that take, store and analyse runs."""
