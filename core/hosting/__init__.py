"""What a running process needs from its host: logs, probes, the cache, storage and a port."""
