"""What every layer shares: array types, input checks, warnings, and handling of users' functions."""
