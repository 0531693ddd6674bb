"""The course: lessons as text files, and the numbers by which their claims are checked."""
