"""The multinomial logit: the baseline that a probit's predictions and likelihood must beat."""
