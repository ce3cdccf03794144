from django.db import models


class State(models.TextChoices):
    ACTIVE = "active", "Active"
    IN_TRANSFER = "in_transfer", "In transfer"
    RETIRED = "retired", "Retired"
    RESERVED = "reserved", "Reserved"
    EXPORTED = "exported", "Exported"
    VOIDED = "voided", "Voided"
