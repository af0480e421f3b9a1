"""Coverage of the intervals in simulated trials. Run it with `python -m validation`."""
