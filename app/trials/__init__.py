"""The conduct of a trial, and its audit trail."""
