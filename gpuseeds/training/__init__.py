"""Learning substitution and gap scores from the data."""
