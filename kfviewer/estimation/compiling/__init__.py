"""How plain loops become machine code. Nothing here is needed to read a filter."""
