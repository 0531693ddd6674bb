"""Where ranges come from: the simulator, log files and live devices."""
