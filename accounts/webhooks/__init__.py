"""Delivering events to organizations' own servers, as the Standard Webhooks specification says."""
