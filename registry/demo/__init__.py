"""Sample data, made through the real operations from a fixed seed and relative to today."""
