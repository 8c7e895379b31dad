"""Carrying out a job: from its request, through the bench, to its record and its files."""
