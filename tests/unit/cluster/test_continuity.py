from gradecontrol.runtime.cluster.continuity import Continuity


def from_offset(offset):
    continuity = Continuity()
    continuity.sought(0, offset)
    continuity.restart({0: offset})
    return continuity


def admitted(continuity, offsets):
    return [offset for offset in offsets if continuity.admits(0, offset)]


def fetch(continuity, offsets):
    for offset in offsets:
        continuity.fetched(0, offset)


def test_a_hole_in_the_log_is_no_loss():
    continuity = from_offset(3)
    fetch(continuity, [5, 6, 9])
    assert admitted(continuity, [5, 6, 9]) == [5, 6, 9]
    assert not continuity.broken_for(0)


def test_nothing_passes_a_message_that_was_fetched_and_lost_until_it_comes_again():
    continuity = from_offset(0)
    fetch(continuity, [0, 1, 3, 4])
    assert admitted(continuity, [0, 3, 4]) == [0]
    assert continuity.broken_for(0)
    continuity.sought(0, 0)
    fetch(continuity, [0, 1, 3, 4])
    assert admitted(continuity, [0, 1, 3, 4]) == [1, 3, 4]
    assert not continuity.broken_for(0)


def test_a_partition_is_shut_until_its_place_is_known():
    assert not from_offset(0).admits(1, 0)
