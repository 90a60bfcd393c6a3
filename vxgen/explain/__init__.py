"""Answers about tasks that change nothing: dry runs, graphs, reasons and statistics."""
