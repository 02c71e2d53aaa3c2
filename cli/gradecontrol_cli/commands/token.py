"""`gradecontrol token`"""

from pathlib import Path

import click

from gradecontrol.errors import InputError
from gradecontrol.site import site_file
from gradecontrol_gateway.tokens import Role, new_token, read_holders, token_file, write_holders

_place = click.argument("place", metavar="SITE_OR_FILE", type=click.Path(path_type=Path))


@click.group()
def command() -> None:
    """Create, list and revoke the tokens that the HTTP API and the dashboard ask for.

    Give a site folder or, for a cluster, the file that GRADECONTROL_TOKENS_FILE names. Only hashes
    are stored. A running gateway follows the changes at once.
    """


@command.command()
@_place
@click.option("--name", required=True, help="Who holds it. Their changes are signed with this.")
@click.option(
    "--role",
    required=True,
    type=click.Choice([role.value for role in Role]),
    help="A viewer reads, a feed sends data, and a geologist does both and changes limits.",
)
def create(place: Path, name: str, role: str) -> None:
    """Print a new token. It cannot be shown again."""
    path = _file(place)
    holders = read_holders(path)
    if any(holder.name == name for holder in holders):
        raise InputError(f"{name!r} has a token already: revoke it first, or use another name")
    token, holder = new_token(name, Role(role))
    write_holders(path, [*holders, holder])
    click.echo(token)
    click.echo(f"Keep this token: {path} holds only its hash.", err=True)


@command.command("list")
@_place
def list_(place: Path) -> None:
    """Show each token's role and name."""
    holders = read_holders(_file(place))
    for holder in holders:
        click.echo(f"{holder.role:<10} {holder.name}")
    if not holders:
        click.echo("There are no tokens, so the gateway serves only its own machine.", err=True)


@command.command()
@_place
@click.option("--name", required=True, help="Whose token.")
def revoke(place: Path, name: str) -> None:
    """Make a token stop working."""
    path = _file(place)
    holders = read_holders(path)
    kept = [holder for holder in holders if holder.name != name]
    if len(kept) == len(holders):
        raise InputError(f"{path} has no token named {name!r}")
    write_holders(path, kept)
    click.echo(f"Revoked the token of {name}.", err=True)


def _file(place: Path) -> Path:
    if place.is_dir() and not site_file(place).is_file():
        raise InputError(f"{place} is not a site folder: it has no {site_file(place).name}")
    if not place.exists() and not place.suffix:
        # A mistyped site would become a file that nothing reads, and leave the site without tokens.
        raise InputError(f"there is no site {place}: for a new token file, end its name in .txt")
    return token_file(place) if place.is_dir() else place
