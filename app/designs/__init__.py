"""Design tools that need no trial, and store nothing."""
