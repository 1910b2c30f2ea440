"""The functions of `csfnumba.engine`, and the gate for their arguments."""
