"""The published analyses, as scripts to run and to read."""
