"""What every layer shares: array types, input checks, warnings, and calls to users' functions."""
