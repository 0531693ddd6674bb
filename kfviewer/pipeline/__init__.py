"""What is done with ranges: runs, metrics, diagnosis, tuning and planning."""
