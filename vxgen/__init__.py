"""The compiler: discover, load, validate, graph, plan, emit. `pipeline` runs them in order."""

__version__ = "0.2.0"
