"""What the manual shows of site.toml works when it is pasted at the end of a fresh one."""

import re
import tomllib
from pathlib import Path

import pytest

from gradecontrol.economics import Economics
from gradecontrol.errors import InputError
from gradecontrol.geostats import GradeModel
from gradecontrol.site import Variable, read_site, update_site, write_site
from tests.support.mine import small_site

ROOT = Path(__file__).parents[3]
SECTIONS = [
    pytest.param(text, id=f"{page.name}-{number}")
    for page in sorted([ROOT / "README.md", *(ROOT / "docs").glob("*.md")])
    for number, text in enumerate(re.findall(r"```toml\n(.*?)```", page.read_text("utf-8"), re.S))
]


@pytest.fixture
def fresh(tmp_path):
    units = {"Cu": "%", "Au": "g/t", "As": "ppm"}
    (entry,) = small_site().model.variables
    site = small_site(
        variables={name: Variable(unit=unit) for name, unit in units.items()},
        economics=Economics.from_cutoffs("Cu", [0.3, 0.45]),
        model=GradeModel(variables=[entry.model_copy(update={"variable": name}) for name in units]),
    )
    write_site(site, tmp_path)
    return tmp_path / "site.toml"


def holds(settings, pasted):
    if isinstance(pasted, dict):
        return all(holds(settings[name], value) for name, value in pasted.items())
    if isinstance(pasted, list):
        return len(settings) == len(pasted) and all(map(holds, settings, pasted))
    return settings == pasted


@pytest.mark.parametrize("section", SECTIONS)
def test_a_documented_section_can_be_pasted(fresh, section):
    text = fresh.read_text()
    if "destinations" in tomllib.loads(section).get("economics", {}):
        text = re.sub(r"(?m)^cutoffs = .*", "", text)  # They take the place of cutoffs.
    fresh.write_text(f"{text}\n{section}")
    assert holds(read_site(fresh).model_dump(by_alias=True), tomllib.loads(section))


def test_a_fresh_file_has_no_empty_table_and_an_older_ones_gives_way(fresh):
    assert not re.search(r"(?m)^\w+ = \{\}", fresh.read_text())
    older = fresh.read_text().replace("# models = {}", "models = {}")
    fresh.write_text(older + '\n[reconciliation.models.plan]\nfile = "plan.csv"\n')
    site = update_site(fresh, limits=read_site(fresh).limits)
    assert site.reconciliation.models["plan"].file == "plan.csv"
    assert tomllib.loads(fresh.read_text())["reconciliation"]["models"]["plan"]


def test_a_setting_that_was_chosen_is_not_overruled_in_silence(fresh):
    fresh.write_text(fresh.read_text() + "\n[limits]\nwidth = 25\n")
    with pytest.raises(InputError, match=r"line \d+: limits.width is also set further up"):
        read_site(fresh)
