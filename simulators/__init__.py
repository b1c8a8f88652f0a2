"""Simulated instruments: one physical bench behind each maker's wire protocol."""
