"""Bytes to labelled records, one reader per family of formats."""
