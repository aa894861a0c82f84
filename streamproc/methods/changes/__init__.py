"""The edges that are new in a window, and the findings and dense groups among them."""
