"""The distribution alone, outside the checkout. Its dependencies are borrowed from this Python."""

import os
import subprocess
import sys
import sysconfig
import zipfile
from importlib.metadata import distribution
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

pytestmark = pytest.mark.packaging

ROOT = Path(__file__).parents[2]


def run(*command, **options):
    return subprocess.run(
        list(map(str, command)), check=True, stdout=subprocess.PIPE, text=True, **options
    ).stdout


def declared(name, extras=(), found=None):
    """The distributions that installing `name` brings."""
    found = {} if found is None else found
    if (name, frozenset(extras)) not in found:
        found[name, frozenset(extras)] = distribution(name)
        for need in map(Requirement, distribution(name).requires or []):
            if not need.marker or any(
                need.marker.evaluate({"extra": extra}) for extra in ("", *extras)
            ):
                declared(canonicalize_name(need.name), need.extras, found)
    return found


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """Installs a requirement in a new environment that has the declared dependencies alone."""
    place = tmp_path_factory.mktemp("installed")
    run(sys.executable, "-m", "venv", "--without-pip", place / "venv")
    packages = Path(sysconfig.get_path("purelib", vars={"base": place / "venv"}))
    for (name, _), needed in declared("gradecontrol").items():
        for top in (
            {file.parts[0] for file in needed.files} - {"..", "__pycache__"}
            if name != "gradecontrol"
            else ()
        ):
            if not (packages / top).exists():
                (packages / top).symlink_to(needed.locate_file(top))

    def install(requirement):
        python = place / "venv" / "bin" / "python"
        run(
            sys.executable,
            "-m",
            "pip",
            "--python",
            python,
            "install",
            "--quiet",
            "--no-deps",
            "--force-reinstall",
            requirement,
        )
        return place / "venv" / "bin", packages

    return install


def check_demo(programs, packages, folder):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    options = {"cwd": folder, "env": environment}
    assert str(packages) in run(
        programs / "python", "-c", "import gradecontrol; print(gradecontrol)", **options
    )
    assert "Perfect knowledge" in run(
        programs / "gradecontrol", "demo", "--headless", "--blasts", "2", **options
    )
    every_module = (
        "import importlib, pkgutil, gradecontrol_cli.commands as c\n"
        "for m in pkgutil.iter_modules(c.__path__): "
        "importlib.import_module(f'{c.__name__}.{m.name}')"
    )
    run(programs / "python", "-c", every_module, **options)
    assert (packages / "gradecontrol_gateway" / "static" / "index.html").exists()
    assert not {"shared", "services", "cli", "tests"} & {path.name for path in packages.iterdir()}


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    run(sys.executable, "-m", "build", "--wheel", "--outdir", folder, ROOT)
    return next(folder.glob("*.whl"))


def test_the_demo_runs_from_a_wheel(installed, wheel, tmp_path):
    check_demo(*installed(wheel), tmp_path)


def test_a_git_url_installs_what_the_wheel_does(installed, wheel):
    """A second demo would prove no more, and would compile every kernel again."""
    programs, packages = installed(f"git+{ROOT.as_uri()}")
    with zipfile.ZipFile(wheel) as archive:
        names = [name for name in archive.namelist() if ".dist-info/" not in name]
    assert len(names) > 400
    assert [name for name in names if not (packages / name).exists()] == []
    assert "demo" in run(programs / "gradecontrol", "--help")
