from django.apps import AppConfig


class GenerationConfig(AppConfig):
    name = "generation"

    def ready(self) -> None:
        from accounts import hooks
        from core.exports import EXPORT_TABLES
        from generation import exports
        from generation.operations.parties import follow_unit_parties
        from generation.queries.history import reported_so_far

        hooks.REPORTED_SO_FAR.add(reported_so_far)
        hooks.UNIT_PARTIES_CHANGED.add(follow_unit_parties)
        EXPORT_TABLES.add(*exports.TABLES)
