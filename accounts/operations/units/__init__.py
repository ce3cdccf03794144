"""Registering generating units, and everything that later happens to them."""
