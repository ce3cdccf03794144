"""What the API needs that knows nothing of keys. docs/api.md describes it for clients."""
