from wardbeat_core.drivers.schedule import Schedule


def test_partitions_take_turns_again_after_a_stall():
    schedule = Schedule(range(5), now_s=100)
    assert [schedule.take_due(now_s) for now_s in (100, 100.5, 101)] == [{0}, set(), {1}]
    assert schedule.take_due(117.5) == {0, 1, 2, 3, 4}
    assert [schedule.take_due(now_s) for now_s in range(118, 124)] == [{3}, {4}, {0}, {1}, {2}, {3}]
