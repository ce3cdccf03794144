"""Issuance runs, and how far each unit's generation has come."""
