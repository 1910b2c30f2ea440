"""Hints: strokes and an earlier result, as more orders for the fusion. Start reading at `correction`."""
