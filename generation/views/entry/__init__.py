"""Typing a report in: self-reporting and prior-period adjustments."""
