"""`mnpbench check --hard`: invariances, and recovery and coverage on hard designs."""
