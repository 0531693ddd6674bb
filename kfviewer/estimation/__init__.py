"""The maths: Kalman steps, trilateration, trackers, smoothers and bounds."""
