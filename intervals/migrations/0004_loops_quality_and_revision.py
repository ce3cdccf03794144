from django.db import migrations, models
from django.db.models import OuterRef, Subquery
from django.db.models.functions import Coalesce


def find_revisions(apps, schema_editor):
    """The revision that a report's file made, or else the first that had its total."""
    loads = apps.get_model("generation", "Activity")._base_manager.filter(
        report=OuterRef("report"), action__in=("load", "reload"), wh_after=OuterRef("wh")
    )
    files = apps.get_model("intervals", "IntervalUpload")._base_manager
    file = files.filter(pk=OuterRef(OuterRef("upload"))).values("file")
    own = loads.filter(upload__file=Subquery(file))
    revisions = (
        Subquery(rows.order_by("revision").values("revision")[:1]) for rows in (own, loads)
    )
    apps.get_model("intervals", "IntervalReport")._base_manager.filter(
        report__isnull=False, is_week=False
    ).update(revision=Coalesce(*revisions))


class Migration(migrations.Migration):
    dependencies = [
        ("intervals", "0003_files_in_upload_history"),
    ]

    operations = [
        migrations.AddField(
            model_name="intervalreport",
            name="digest",
            field=models.CharField(blank=True, db_default="", default="", max_length=64),
        ),
        migrations.AddField(
            model_name="intervalreport",
            name="has_total",
            field=models.BooleanField(db_default=False, default=False),
        ),
        migrations.AddField(
            model_name="intervalreport",
            name="loop_values",
            field=models.BinaryField(null=True),
        ),
        migrations.AddField(
            model_name="intervalreport",
            name="loops",
            field=models.JSONField(null=True),
        ),
        migrations.AddField(
            model_name="intervalreport",
            name="reading_type",
            field=models.JSONField(null=True),
        ),
        migrations.AddField(
            model_name="intervalreport",
            name="revision",
            field=models.PositiveIntegerField(null=True),
        ),
        migrations.RunPython(find_revisions, migrations.RunPython.noop),
    ]
