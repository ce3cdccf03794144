"""The forms for one period: a self-report, a prior-period adjustment, or a record of no data."""
