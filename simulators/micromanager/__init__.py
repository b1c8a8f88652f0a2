"""Stand-ins for Micro-Manager's core and for makers' adapters, which behave as their sources read."""
