"""What every feature stands on: the database, errors, limits and logs."""
