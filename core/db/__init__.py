"""What the ORM lacks: locks, snapshots, bulk SQL and append-only triggers."""
