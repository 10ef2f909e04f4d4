import json
from dataclasses import replace
from pathlib import Path

import pytest

from benchmarks.trials.records import load_records

FIXTURES = Path(__file__).parents[1] / "fixtures"


@pytest.mark.parametrize("version", [1, 2, 3, 4, 5, 6])
def test_stored_records_open_whole(version):
    folder = FIXTURES / f"format-{version}"
    for path, record in zip(
        sorted(folder.glob("records/*.json")), load_records(folder / "records"), strict=True
    ):
        stored = json.loads(path.read_text())
        assert stored.pop("format_version") == version
        for key, value in stored.items():
            loaded = getattr(record, key)
            if key == "message" and version < 5:
                loaded = " Warning: ".join([loaded, *record.warnings])
            assert (
                value.items() <= vars(loaded).items() if key in ("problem", "provenance") else loaded == value
            )


@pytest.mark.parametrize(
    ("options", "torch", "expected"),
    [
        ({}, "2.8.0", "cpu"),
        ({"device": None}, "2.8.0+cpu", "cpu"),
        ({"device": "cuda"}, "2.8.0", "cuda"),
        ({"device": None}, "2.8.0", "an unrecorded device"),
    ],
)
def test_an_older_record_is_taken_for_the_cpus_only_where_that_is_sure(options, torch, expected):
    record = load_records(FIXTURES / "format-2" / "records")[0]
    origin = replace(record.provenance, versions={"torch": torch})
    assert replace(record, options=options, provenance=origin).device == expected


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda stored: stored.pop("status"), "it has no 'status'"),
        (lambda stored: stored.update(note=1), "an unknown key 'note'"),
        (lambda stored: stored.update(converged="false"), "got `str` at `converged`"),
        (lambda stored: stored["problem"].update(n="200"), "got `str` at `problem.n`"),
        (lambda stored: stored.update(score_parts=[-1.0, "x"]), "got `str` at `score_parts"),
    ],
)
def test_a_damaged_record_is_refused_with_the_cause(change, cause, tmp_path):
    stored = json.loads(next(FIXTURES.glob("format-3/records/*.json")).read_text())
    change(stored)
    (tmp_path / "odd.json").write_text(json.dumps(stored))
    with pytest.raises(ValueError, match=f"odd.json is damaged.*{cause}"):
        load_records(tmp_path)
