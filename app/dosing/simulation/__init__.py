"""Operating characteristics, by sampling or exactly, through the step that advises real trials."""
