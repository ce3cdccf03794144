from generation.models.activity import Activity
from generation.models.comments import Comment
from generation.models.no_data import NoDataPeriod
from generation.models.readings import Reading, ReadingPair
from generation.models.reminders import Reminder
from generation.models.reports import UNISSUED, Report
from generation.models.uploads import ExceptionReport, Upload, UploadRow

__all__ = [
    "UNISSUED",
    "Activity",
    "Comment",
    "ExceptionReport",
    "NoDataPeriod",
    "Reading",
    "ReadingPair",
    "Reminder",
    "Report",
    "Upload",
    "UploadRow",
]
