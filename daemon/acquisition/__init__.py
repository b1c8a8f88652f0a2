"""From the instrument into the store."""
