from registry.cli import overview
from tests.support.commands import run_command


def test_help_lists_the_products_commands_each_with_a_sentence():
    described = dict(line.split(maxsplit=1) for line in overview().splitlines() if line[:1] == " ")
    assert {"migrate", "load_generation", "serve_sftp"} <= set(described)
    assert "createsuperuser" not in described
    assert all(text.endswith(".") for text in described.values())


def test_the_schema_command_takes_json_like_every_other():
    assert "paths" in run_command("api_schema", "--json").json
