"""The public functions, the result, and the gate for their arguments."""
