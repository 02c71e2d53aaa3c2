import click

from gradecontrol_cli.studies import analytic, classify, compare, smu


@click.group("study", commands=[smu.command, analytic.command, classify.command, compare.command])
def command() -> None:
    """Study SMU size, resource categories, or which method pays."""
