"""What a fit estimates: the probit and the logits, behind `Model`."""
