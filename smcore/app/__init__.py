"""The functions, the command line and the service: thin, and driven by the registry."""
