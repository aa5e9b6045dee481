"""The line of sight: its delay and gain over time, the residual channel, and blockage by a passing body."""
