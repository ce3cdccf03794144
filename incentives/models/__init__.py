from incentives.models.payments import PaymentLine, PaymentRun, Release
from incentives.models.projects import Extension, IncentiveProgram, Project
from incentives.models.providers import Case, Event, Provider, TransferTest
from incentives.models.sftp import Delivery, Folder, FolderEntry, SftpKey

__all__ = [
    "Case",
    "Delivery",
    "Event",
    "Extension",
    "Folder",
    "FolderEntry",
    "IncentiveProgram",
    "PaymentLine",
    "PaymentRun",
    "Project",
    "Provider",
    "Release",
    "SftpKey",
    "TransferTest",
]
