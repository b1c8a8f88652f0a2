"""Plasma lines of gas lasers and mercury lines of room lights."""
