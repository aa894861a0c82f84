"""Drives a method over a source: passes, workers and checkpoints."""
