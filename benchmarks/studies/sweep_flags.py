"""The sections that the flags of `mnpbench sweep` ask for."""

import argparse
from dataclasses import replace
from typing import Any

from benchmarks.studies import PRESETS
from benchmarks.studies.model_file import with_model
from benchmarks.studies.sections import Listed, Section, require_coherent
from benchmarks.studies.study_file import SIMULATION_KEYS, read_study
from benchmarks.terminal.data_flags import DATA_FLAGS, reading_options
from benchmarks.terminal.parser import refuse
from datagen.checks import require_known


def sections_from_flags(args: argparse.Namespace) -> list[Section]:
    def given(*flags: str) -> dict[str, Any]:
        return {flag: getattr(args, flag) for flag in flags if getattr(args, flag) is not None}

    folding = ["folds", "by_household", "last_choices", "price"]
    if args.preset or args.study:
        flag = "--preset" if args.preset else "--study"
        problems = [
            *SIMULATION_KEYS,
            "seeds",
            "data",
            *folding,
            "model",
            *DATA_FLAGS,
            *["study"] * bool(args.preset),
        ]
        refuse(args, problems, f"with {flag}, which sets the problems")
        sections = read_study(args.study or PRESETS / f"{args.preset}.toml")
        if args.preset == "paper" and args.only:  # released commands name these as parts of it
            sections += read_study(PRESETS / "one-truth.toml")
        for name in args.only or ():
            require_known("section", name, (section.name for section in sections))
        sections = [section for section in sections if not args.only or section.name in args.only]
    else:
        refuse(args, ["only"], "without --preset or --study")
        if args.data:
            refuse(args, SIMULATION_KEYS, "with --data, since it describes simulated data")
        else:
            refuse(args, ["model", *DATA_FLAGS, *folding], "without --data")
        require_coherent(given(*SIMULATION_KEYS, "seeds"), "--{}")
        first = Section(
            data=[args.data] if args.data else (), reading=with_model(args.model, reading_options(args))
        )
        sections = [replace(first, **given(*SIMULATION_KEYS, "seeds", *folding))]
    changes = given("max_seconds", "threads", "timeout", "max_memory")
    if args.estimators:
        changes["estimators"] = [Listed(text) for text in args.estimators]
    return [replace(section, **changes) for section in sections]
