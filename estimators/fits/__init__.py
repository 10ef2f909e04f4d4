"""An estimate with its uncertainty, and what can be done with one."""
