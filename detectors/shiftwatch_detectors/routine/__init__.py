"""What is routine for a stream, so that only the rest is news.

A machine stops, switches, wears and cycles. `regimes` remembers the levels that a stream keeps coming back to, and
`cycle` takes a repeating curve out of its readings. Both are its *habits*, and are found in its `logbook` and at
its verdicts. `envelope` is the range that its known-good history has shown, and `normal` where it first lived.
"""
