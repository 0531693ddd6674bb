"""The one way from ranges to a scored track. The window, the commands and the API all take it.

    Dataset ─► calibrate ─► track ─► evaluate ─► Result

Each stage is a plain function of a few immutable values, in a file of its name. A `Scenario` is
turned into those values in `door`, and no stage reads one.
"""
