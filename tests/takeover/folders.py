import shutil

from tests.support.commands import run_command
from tests.support.reference_data import ROOT

EXAMPLE = ROOT / "docs" / "examples" / "takeover"


def example_with(tmp_path, **tables):
    """A copy of the example. Each table is its whole text, None, or an (old, new) replacement."""
    folder = shutil.copytree(EXAMPLE, tmp_path / "folder")
    for name, change in tables.items():
        path = folder / f"{name}.csv"
        if isinstance(change, tuple):
            assert change[0] in path.read_text()
            change = path.read_text().replace(*change)
        if change is None:
            path.unlink()
        else:
            path.write_text(change)
    return folder


def answer(*arguments, status=0):
    run = run_command(*arguments, "--json")
    assert run.status == status, run
    return run.json


def table(name, *options):
    return run_command("export_table", name, *options).stdout.splitlines()[1:]
