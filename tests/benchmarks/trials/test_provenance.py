from benchmarks.trials.provenance import describe_cpu


def test_two_generations_under_one_name_are_told_apart():
    older, newer = (describe_cpu({"brand_raw": "AMD EPYC", "family": 25, "model": m}) for m in (1, 17))
    assert (older, newer) == ("AMD EPYC family 25 model 1", "AMD EPYC family 25 model 17")
    assert describe_cpu({"brand_raw": "Apple M2"}) == "Apple M2"
