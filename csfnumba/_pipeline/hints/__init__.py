"""Hints: strokes and an earlier result, as more orders for the fusion.

Start reading at `correction`. For ``like=``, `earlier_result` calls `registration` and `comparison`, and
`background` keeps what a chain of frames has seen.
"""
