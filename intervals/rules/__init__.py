"""The rules for interval reports, over plain values and with no database."""
