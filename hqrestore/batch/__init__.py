"""Many files, and other processes to run them. `jobs.py` is the way in. See docs/batches.md."""
