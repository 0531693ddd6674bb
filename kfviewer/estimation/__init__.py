"""The maths: Kalman steps, trilateration, trackers, smoothers and bounds."""

# This notes the state of the sources, which must happen before any loop is read from them.
import kfviewer.estimation.compiling.folder  # noqa: F401
