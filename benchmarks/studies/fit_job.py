"""What `mnpbench fit` is asked to do. Its settings are the command's flags."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Annotated, Any

from datagen.settings import Amount, Count, File, Kind, Switch, Text, setting

DRAWN_HOUSEHOLDS = 10_000
_FIT, _SHOW = "fitting", "reporting"
_Several = Annotated[Sequence[str] | None, Kind("text", nargs="+", action="extend")]
_COVS = "auto", "full", "factor", "diagonal", "independent"


@dataclass(frozen=True, kw_only=True)
class FitJob:
    source: str
    reading: dict[str, Any] = field(default_factory=dict)  # arguments of `read_choices`
    overwrite: bool = False

    estimator: Text = setting("NAME[:OPTION=VALUE,...]", "default: msm; see `sweep --list`", _FIT)
    random: _Several = setting(
        "NAME", "coefficients that vary by --household: all, time, cost=-lognormal", _FIT
    )
    classes: Text = setting(
        "K", "of households, or auto: segments with --random, and else latent classes", _FIT
    )
    wtp_space: Text = setting("COST", "give the tastes in units of this cost, with a lognormal scale", _FIT)
    tastes: Text = setting("", "their covariance (default: full)", _FIT, choices=["full", "diagonal"])
    cov: Text = setting(
        "",
        "the errors' covariance (default: auto, which treats unlabelled alternatives alike, and is otherwise "
        "full up to 20 alternatives and then factor)",
        _FIT,
        choices=_COVS,
    )
    factors: Text = setting("K", "with --cov factor: their number (default: by held-out score)", _FIT)
    max_seconds: Amount = setting("S", "the fit's budget (default: no limit)", _FIT)
    threads: Count = setting("K", "default: all the cores that may be used", _FIT)
    save: File = setting("FIT", "save the fit as JSON", _FIT)
    load: File = setting("FIT", "fit nothing: apply a saved fit to FILE, which needs no choices", _FIT)

    scale: Annotated[Any, Kind("text", choices=["trace", "first", "gumbel"])] = setting(
        "", "first: first variance 1, as in R and Stata; gumbel: a logit's usual figures", _SHOW, "trace"
    )
    report_base: Text = setting("LABEL", "report against another base, without fitting again", _SHOW)
    test: _Several = setting(
        "EQUATION", "a Wald test, such as 'time = 2 * cost'; several are tested jointly", _SHOW
    )
    effects: Switch = setting("", "average marginal effects", _SHOW)
    elasticities: Switch = setting("", "own and cross elasticities of the shares", _SHOW)
    logged: _Several = setting("NAME", "variables that are logarithms, for --elasticities", _SHOW)
    wtp: Text = setting("COST", "willingness to pay, in units of this coefficient's variable", _SHOW)
    shares: Switch = setting("", "the predicted market shares", _SHOW)
    surplus: Text = setting("COST", "the change in consumer surplus after --change or --remove", _SHOW)
    importance: Switch = setting("", "each attribute's share of the range of utility", _SHOW)
    plot: File = setting(
        "FIGURE", "draw the fit, with prices if --wtp or --surplus names a cost: .png, .pdf or .svg", _SHOW
    )
    substitutes: Annotated[int | None, Kind("a whole number", type=int, nargs="?", const=3)] = setting(
        "COUNT", "each alternative's closest substitutes, by diversion ratio (default: 3)", _SHOW
    )
    map: File = setting("FIGURE", "draw the first two factors: .png, .pdf or .svg", _SHOW)
    every_row: Switch = setting("", "with many alternatives, print what is else summed up", _SHOW)
    change: _Several = setting("NAME[:LABEL]=EXPRESSION", "shares after 'cost:car=1.1 * cost'", _SHOW)
    remove: _Several = setting("LABEL", "shares with these alternatives off the market", _SHOW)
    predict: File = setting("CSV", "write each case's probabilities, after --change or --remove", _SHOW)
    top: Count = setting("K", "with --predict: the chances of being among the best K", _SHOW)
    history: Text = setting("FILE", "earlier choices, which give each household its own tastes", _SHOW)
    household_coefs: File = setting("CSV", "write each household's, given FILE or --history", _SHOW)
    class_chances: File = setting("CSV", "write each household's chance of each class, likewise", _SHOW)
    draw_tastes: File = setting(
        "CSV", f"write the coefficients of {DRAWN_HOUSEHOLDS:,} drawn households", _SHOW
    )
    diagnostics: Switch = setting("", "also print how the solver ended", _SHOW)
    json: Switch = setting("", "print JSON for scripts", _SHOW)

    @property
    def wants_shares(self) -> bool:
        return bool(self.shares or self.change or self.remove)
