"""The monthly round: reports, their review, the activity log and the reporting schedule."""
