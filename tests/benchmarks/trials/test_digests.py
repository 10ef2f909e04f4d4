from benchmarks.trials.entrants import parse_entrant


def test_records_of_cvis_paper_schedule_under_other_settings_are_not_resumed():
    """Both schedules once had this digest, and the settings of `paper` alone differ from those."""
    assert parse_entrant("cvi:schedule=paper").source != "7ef2b9576e6970b8"
    assert parse_entrant("cvi").source == "7ef2b9576e6970b8"
