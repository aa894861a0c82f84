"""The default estimator: learn the degrees first, then sample at rates that fit them."""
