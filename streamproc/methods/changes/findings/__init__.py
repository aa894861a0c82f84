"""Finds the hosts whose new edges are far beyond their own past. docs/changes.md has the rule."""
