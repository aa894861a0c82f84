"""Streams that can be replayed: arrays, files and a topic."""
