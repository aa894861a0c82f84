"""The estimators. They are pure: no I/O and no clock."""
