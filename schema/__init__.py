"""The JSON Schemas: the one definition of each file that users write."""
