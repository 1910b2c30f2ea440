"""Which pixels are compared, and the confidence of each method for each pair (section 4)."""
