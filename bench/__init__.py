"""The benchmark: vxgen beside Turborepo and Nx. `scripts/bench` runs it."""
