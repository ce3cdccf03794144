"""The steps of `import_registry`. Each checks some tables, and stores their sound rows."""
