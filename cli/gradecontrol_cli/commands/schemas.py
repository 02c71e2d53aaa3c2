"""`gradecontrol schemas`"""

import json
from pathlib import Path

import click

from gradecontrol.runtime.contract import documents
from gradecontrol_cli.wiring import SERVICES, build_service


@click.command()
@click.argument("out", type=click.Path(file_okay=False, path_type=Path))
def command(out: Path) -> None:
    """Write asyncapi.json, and a JSON Schema for each event, to the folder OUT."""
    out.mkdir(parents=True, exist_ok=True)
    written = documents([build_service(name, None) for name in SERVICES])
    for name, document in written.items():
        text = json.dumps(document, indent=1, ensure_ascii=False)
        (out / name).write_text(f"{text}\n", encoding="utf-8", newline="\n")
    click.echo(f"Wrote {len(written)} files to {out}.")
