"""Turborepo's manner: what its command lines select, and how it shows a run."""

VERSION = "2.11.14"  # of the Turborepo that the tests compare with
