"""What a set of choices holds, in a few lines and a table."""
