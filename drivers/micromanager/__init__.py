"""Cameras and stages behind Micro-Manager's core, which the extra `micromanager` installs."""
