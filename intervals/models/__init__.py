from intervals.models.answers import KeptAnswers
from intervals.models.grants import Grant
from intervals.models.reports import IntervalReport, IntervalUpload

__all__ = ["Grant", "IntervalReport", "IntervalUpload", "KeptAnswers"]
