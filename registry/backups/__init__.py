"""Backups: one zip file with every table, every stored file and the generated secrets."""
