from django.db import connection

from core.db.guards import guarded_tables


def drop_guards():
    """Act behind the application's back, as the database's owner can."""
    with connection.cursor() as cursor:
        if connection.vendor == "postgresql":
            cursor.execute("SET CONSTRAINTS ALL IMMEDIATE")
            cursor.execute("DROP FUNCTION IF EXISTS refuse_change CASCADE")
            return
        for table in guarded_tables():
            for event in ("update", "delete"):
                cursor.execute(f"DROP TRIGGER IF EXISTS {table}_no_{event}")
