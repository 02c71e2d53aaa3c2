import numpy as np
import pytest
from pydantic import ValidationError
from scipy import stats

from gradecontrol.geostats import Correlation, NormalScores
from tests.support.geology import LOGNORMAL, entry, model

GRADES = np.random.default_rng(0).lognormal(size=20_000)


def test_a_short_table_keeps_the_ranks_and_the_mean():
    transform = NormalScores.fit(GRADES)
    assert len(transform.scores) <= 83
    ranked = stats.norm.ppf((stats.rankdata(GRADES) - 0.5) / len(GRADES))
    assert np.quantile(np.abs(transform.to_scores(GRADES) - ranked), 0.99) < 0.02
    assert transform.mean == pytest.approx(GRADES.mean(), rel=0.005)
    assert transform.to_grades(transform.to_scores(GRADES)) == pytest.approx(GRADES, rel=1e-4)


def test_a_spike_has_the_mean_score_of_its_share_and_comes_back_whole():
    grades = np.maximum(GRADES, 1.0)
    transform = NormalScores.fit(grades)
    assert transform.to_scores([0.2, 1.0]) == pytest.approx(
        stats.truncnorm.mean(-np.inf, 0), abs=0.05
    )
    assert (transform.to_grades(np.linspace(-6, -0.15, 20)) == 1.0).all()


def test_weights_shift_the_distribution():
    transform = NormalScores.fit(GRADES, np.where(GRADES < 1, 3.0, 1.0))
    assert transform.to_scores(1.0) == pytest.approx(stats.norm.ppf(0.75), abs=0.02)


def test_ground_may_be_richer_than_any_assay_but_never_below_zero():
    transform = NormalScores.fit([0.1, 0.2, 0.5, 0.9, np.nan])
    assert transform.to_grades(3.0) > 0.9
    assert transform.to_grades(-9.0) == 0
    assert np.isnan(transform.to_scores(np.nan))


def test_the_expected_grade_is_the_lognormal_mean():
    assert LOGNORMAL.expected(0.5, 0.8) == pytest.approx(0.4 * np.exp(0.25 + 0.1), rel=1e-3)


def test_a_table_that_falls_is_refused():
    with pytest.raises(ValidationError, match="must not fall"):
        NormalScores(scores=(0, 1), grades=(2, 1))


def test_a_model_needs_a_general_entry_for_new_domains():
    with pytest.raises(ValidationError, match="without a domain"):
        model(entry(domain="skarn"))
    both = model(entry(), entry(domain="skarn", cap=2))
    assert (both.of("cu", "skarn").cap, both.of("cu", "new").cap) == (2, None)


def test_correlations_that_cannot_all_hold_are_shrunk():
    pairs = [("a", "b", 0.9), ("b", "c", 0.9), ("a", "c", -0.9)]
    correlations = [Correlation(variables=pair[:2], coefficient=pair[2]) for pair in pairs]
    matrix = model(*map(entry, "abc"), correlations=correlations).correlation_matrix("abc")
    assert np.linalg.eigvalsh(matrix)[0] > 0
    assert matrix[0, 1] == -matrix[0, 2] > 0.4
