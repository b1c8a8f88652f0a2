"""Cameras, spectrographs, lasers and stages behind Micro-Manager's core, from the extra `micromanager`."""
