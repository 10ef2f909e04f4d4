"""How often `classes="auto"` finds the true number: `python tools/class_counts.py`."""

from benchmarks.reports.doc_tables import markdown_table
from datagen import simulate_panel
from datagen.simulated.families import ALL, family_of
from estimators import create

TRUTHS = 10
# The kind of panel, the tastes that are random within a class, and the true number.
PANELS = ("classes", None, 3), ("segments", "price+quality", 2), ("memory", "all", 1)


def found(kind: str, random: str | None, seed: int) -> int:
    data = simulate_panel(kind, 4, 3000, 12, seed, family_of(ALL, seed), seed + 1)[0]
    return int(create("msm", random=random, classes="auto", errors="model").fit(data).diagnostics["classes"])


if __name__ == "__main__":
    rows = [["Panel", "Classes", f"Found, of {TRUTHS}"]]
    for kind, random, count in PANELS:
        rows.append(
            [f"`{kind}`", str(count), str(sum(found(kind, random, seed) == count for seed in range(TRUTHS)))]
        )
    print(markdown_table(rows))
