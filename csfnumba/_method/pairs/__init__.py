"""Which pixels are compared, and how far each method's order can be trusted for each pair."""
