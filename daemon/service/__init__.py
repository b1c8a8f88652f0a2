"""The running daemon: its threads and how they are joined."""
