"""Checking a registry from outside. Nothing here uses its database, settings or data folder."""
