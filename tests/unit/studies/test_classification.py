import itertools
import json

import numpy as np
import pytest
from click.testing import CliRunner
from scipy.spatial import KDTree

from gradecontrol.geostats import Structure, Variogram
from gradecontrol.studies import Neighbourhood
from gradecontrol.studies.criteria import gini_index, mesh_variance, relative_error
from gradecontrol_cli.main import main

OCTANTS = np.array(list(itertools.product((-10.0, 10.0), repeat=3)))


@pytest.mark.parametrize(
    ("empty", "satisfied"),
    [([], True), ([0, 1], True), ([0, 1, 3], False), ([0, 3, 5, 6], True), ([0, 1, 2, 3], False)],
)
def test_only_empty_octants_that_share_a_face_count_together(empty, satisfied):
    search = Neighbourhood(radii=(50, 50, 50), max_distance=20)
    assert search.satisfied(np.delete(OCTANTS, empty, axis=0), np.zeros((1, 3)))[0] == satisfied


@pytest.mark.parametrize(
    "changes", [{"max_distance": 17}, {"radii": (50, 50, 10)}, {"min_samples": 9}]
)
def test_distance_radii_and_count_each_restrict(changes):
    search = Neighbourhood(**{"radii": (50, 50, 50), "max_distance": 20} | changes)
    assert not search.satisfied(OCTANTS, np.zeros((1, 3)))[0]


def test_gini_and_confidence_have_their_closed_forms():
    random = np.random.default_rng(0)
    grades = np.column_stack([random.exponential(2, 40_000), random.normal(10, 1, 40_000)])
    assert gini_index(grades) == pytest.approx([0.5, 0.1 / np.sqrt(np.pi)], rel=0.02)
    assert relative_error(grades, 0.95)[1] == pytest.approx(0.196, rel=0.02)


def test_a_mesh_beyond_the_range_has_its_closed_form():
    variogram = Variogram(nugget=0.2, structures=(Structure(sill=0.8, ranges=(20, 20, 20)),))
    assert mesh_variance(variogram, 100, np.zeros((1, 3))) == pytest.approx(0.8 + 1 / 4)


@pytest.fixture(scope="module")
def andina(data, request, tmp_path_factory):
    out = tmp_path_factory.mktemp("andina")
    settings = request.config.rootpath / "examples" / "andina" / "classify.toml"
    arguments = [
        data / "andina" / "muestras.dat",
        "--grade",
        "Ley de cobre",
        "--settings",
        settings,
        "--out",
        out,
    ]
    result = CliRunner().invoke(
        main, ["study", "classify", *map(str, arguments)], catch_exceptions=False
    )
    assert result.exit_code == 0
    return json.loads((out / "study.json").read_text())


def categories(study, criterion):
    return [
        row
        for row in study["inventory"]
        if (row["thresholds"], row["criterion"]) == ("first", criterion)
    ]


def test_relative_kriging_variance_favours_high_grades(andina):
    measured, indicated, inferred = (
        row["grade"] for row in categories(andina, "relative kriging variance")
    )
    assert measured > 1.5 * inferred
    assert measured > indicated > inferred


def test_conditional_variance_favours_low_grades(andina):
    measured, indicated, inferred = (
        row["grade"] for row in categories(andina, "conditional variance")
    )
    assert 1.5 * measured < inferred
    assert measured < indicated < inferred


def test_the_mean_is_near_one_percent_and_kriging_smooths(andina, data):
    whole, *_, richest = andina["curves"]
    samples = np.loadtxt(data / "andina" / "muestras.dat", skiprows=8)
    box = np.random.default_rng(0).uniform((0, 0, 6), (400, 600, 136), (20_000, 3))
    by_nearest_sample = samples[KDTree(samples[:, :3]).query(box)[1], 3].mean()
    for mean in (whole["grade_kriged"], whole["grade_p50"]):
        assert mean == pytest.approx(1.0, abs=0.1)
        assert mean == pytest.approx(by_nearest_sample, abs=0.03)
    assert whole["grade_p10"] < whole["grade_p90"]
    assert richest["tonnes_kriged"] < richest["tonnes_p50"]


def test_each_criterion_accounts_for_every_tonne_and_the_parameters_are_kept(andina):
    for criterion in {row["criterion"] for row in andina["inventory"]}:
        assert sum(row["tonnes"] for row in categories(andina, criterion)) == pytest.approx(
            27 * 40 * 11 * 2700 * 2.7
        )
    assert andina["parameters"]["criteria"][2]["variances"] == [0.293, 0.389]
    assert andina["parameters"]["samples"] == 2376
