"""Speed beside other software (`python -m benchmarks`), and growth (`python -m benchmarks.growth`)."""
