"""Writes the reference's tables from the schemas and the commands' options. See scripts/docs."""
