"""Results find their own holes, whichever side of the join comes first or is corrected."""

import itertools

import pytest

from gradecontrol.errors import InputError
from gradecontrol_ingest.joining import REPORTS
from tests.support.imports import HOLES, ImportingMine, everywhere, pattern, results, rows


def numbered(grade, tag):
    return rows("Hole,Sample,Cu %", lambda n, x, y: f"{n},{tag}{n},{grade}")


def untagged(blast, east=0):
    return rows("Blast,Hole,X,Y,Floor", lambda n, x, y: f"{blast},{n},{x + east},{y},60")


FILES = [pattern(), numbered(0.9, "T"), pattern("N2", 200, "U"), numbered(0.2, "U")]


@pytest.mark.parametrize("order", list(itertools.permutations(range(4)))[::5])
def test_a_sample_id_outranks_a_hole_number_that_blasts_reuse(mine, order):
    for number in order:
        mine.take(FILES[number])
    assert (mine.grades("N1"), mine.grades("N2")) == (everywhere(0.9), everywhere(0.2))


def test_results_that_match_nothing_are_counted_and_overwrite_nothing(mine):
    mine.take(*FILES[:2])
    mine.take(FILES[3])
    assert (mine.preview.unmatched, mine.preview.unmatched_examples[0]) == (20, "sample U1")
    assert (mine.preview.losses, mine.grades()) == ([], everywhere(0.9))


def test_without_tags_in_the_patterns_a_second_certificate_waits_for_the_second_blast(mine):
    for text in (untagged("N1"), numbered(0.9, "T"), numbered(0.2, "U"), untagged("N2", 200)):
        mine.take(text)
    assert (mine.grades("N1"), mine.grades("N2")) == (everywhere(0.9), everywhere(0.2))


def test_a_result_joined_by_number_leaves_for_the_hole_that_turns_out_to_have_its_tag(mine):
    for text in (untagged("N1"), numbered(0.2, "U"), pattern("N2", 200, "U")):
        mine.take(text)
    assert (mine.grades("N1"), mine.grades("N2")) == ({}, everywhere(0.2))


def test_a_corrected_pattern_takes_results_with_their_tags(mine):
    mine.take(pattern(), "Sample,Cu\nT1,0.1\nT2,0.2\nT3,0.3\n")
    swapped = pattern().replace(",T1\n", ",x\n").replace(",T2\n", ",T1\n").replace(",x\n", ",T2\n")
    mine.take(swapped.replace(",T3\n", ",T99\n"))
    assert (mine.grades(), mine.preview.unmatched) == ({"1": 0.2, "2": 0.1}, 1)
    mine.take(swapped.replace("N1,3,", "N1,103,"))
    assert mine.grades() == {"1": 0.2, "2": 0.1, "103": 0.3}


def test_a_corrected_certificate_moves_a_sample_to_another_hole(mine):
    mine.take(untagged("N1"), "Hole,Sample,Cu\n1,T1,0.1\n2,T2,0.2\n3,T3,0.3\n")
    mine.take("Hole,Sample,Cu\n2,T1,0.1\n1,T2,0.2\n4,T3,0.3\n")
    assert mine.grades() == {"2": 0.1, "1": 0.2, "4": 0.3}


def test_a_sample_of_another_blast_is_refused_for_the_one_that_is_named(mine):
    mine.take(FILES[0], FILES[2])
    _, preview = mine.read(numbered(0.2, "U"), blast_id="N1")
    assert "sample U1 is of hole 1 of N2, and not of blast N1" in preview.rejected


def test_the_first_of_two_samples_of_one_hole_holds(mine):
    mine.take(untagged("N1"), "Blast,Hole,Sample,Cu\nN1,1,Z9,0.1\nN1,1,A1,0.8\n")
    assert mine.grades() == {"1": 0.1}


def test_intervals_in_separate_certificates_combine_by_length(mine):
    def certificate(start, end, grade):
        return rows("Blast,Hole,From,To,Cu %", lambda n, x, y: f"N1,{n},{start},{end},{grade}")

    for text in (certificate(0, 4, 1.2), pattern(), certificate(4, 10, 0.2)):
        mine.take(text)
    assert (mine.preview.losses, mine.grades()) == ([], everywhere(0.6))
    mine.take(certificate(4, 10, 0.7))
    assert mine.grades() == everywhere(0.9)


def test_a_sample_sheet_gives_each_tag_its_interval(mine):
    sheet = rows(
        "Blast,Hole,X,Y,Floor,From,To,Sample",
        lambda n, x, y: f"N1,{n},{x},{y},60,0,4,a{n}\nN1,{n},{x},{y},60,4,10,b{n}",
    )
    mine.take(sheet, results(1.2, "a"), results(0.2, "b"))
    assert mine.grades() == everywhere(0.6)


def test_an_undo_restores_results_from_before_reports_were_kept(tmp_path):
    mine = ImportingMine(tmp_path)
    mine.take(pattern(), results(0.4))
    with mine.store.writing() as tables:
        keys = [(REPORTS.name, f"main\x01N1\x01{number}") for number, _, _ in HOLES]
        tables.write_documents("ingest", dict.fromkeys(keys))
    mine.undo(mine.take(results(0.9)))
    assert mine.grades() == everywhere(0.4)


def test_a_long_interval_is_not_put_in_a_blasthole(mine):
    with pytest.raises(InputError, match="row 2: hole 1 is sampled far below the bench"):
        mine.read("Blast,Hole,From,To,Cu\nN1,1,0,40,0.5\n")
