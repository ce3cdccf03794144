"""Organizations, their members and keys, and the registry's own settings."""
