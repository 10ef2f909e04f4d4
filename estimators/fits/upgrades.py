"""A saved fit of any earlier format, brought to today's. A key that is not set here takes its default."""

from typing import Any

import numpy as np

from estimators.inference.monitor import Stop


def upgraded(stored: dict[str, Any], version: int) -> dict[str, Any]:
    specification = stored["specification"]
    if version < 3 and specification:  # every term was one variable
        terms = [term for term in specification["coefficients"] if term["kind"] != "intercept"]
        kinds = {term["variable"]: "trait" if term["kind"] == "individual" else "attribute" for term in terms}
        specification.setdefault("variables", kinds)
    if version < 7 and specification:  # an outside option was always on offer, under the first reading rules
        specification["roles"].setdefault("outside_is_always", True)
        specification.setdefault("reading", 1)
    if version < 8:
        for holder in (stored, *stored["checkpoints"]):
            holder["model"] = _model(holder.pop("parameters"))
        stored |= {"stop": stop_in(stored["message"] or ""), "message": stored["message"] or ""}
        if stored["converged"] in (0, 1, None):  # a plug-in may have given a number
            stored["converged"] = bool(stored["converged"])
    return stored


def stop_in(message: str) -> Stop:
    """From before the reason was stored apart."""
    if "ran out of time" in message.lower():
        return Stop.OUT_OF_TIME
    return Stop.DIVERGED if "diverged" in message.lower() else Stop.BY_ITS_RULE


def _model(fields: dict[str, Any]) -> dict[str, Any]:
    """One set of fields served every model, and tastes with no covariances had been fitted as diagonal."""
    kind, loyalty = "logit" if fields.pop("logit", False) else "probit", fields.pop("loyalty", 0.0)
    random, cov = fields.pop("random", []), fields.pop("taste_cov", [])
    diagonal = len(random) > 1 and not np.tril(cov, -1).any()
    fields["tastes"] = {"random": random, "cov": cov, "diagonal": diagonal}
    if (shares := fields.pop("shares", None)) is not None:
        kind, fields = "loyalty-logit", fields | {"loyalty": loyalty, "shares": shares}
    return {"kind": kind, **fields}
