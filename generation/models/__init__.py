from generation.models.activity import Activity
from generation.models.reports import UNISSUED, Report
from generation.models.uploads import ExceptionReport, Upload, UploadRow

__all__ = ["UNISSUED", "Activity", "ExceptionReport", "Report", "Upload", "UploadRow"]
