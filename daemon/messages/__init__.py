"""What goes over ZeroMQ, and the two sockets that carry it."""
