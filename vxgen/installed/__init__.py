"""What each project has installed, according to the package manager's lockfile."""
