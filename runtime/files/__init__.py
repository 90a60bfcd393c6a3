"""Finding, hashing and removing the files that tasks read and write."""
