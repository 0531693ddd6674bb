"""Speed, memory and accuracy, measured. Run with ./run bench."""
